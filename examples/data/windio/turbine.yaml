name: An invented 4 MW turbine
rotor_diameter: 120
hub_height: 95
performance:
  rated_power: 4000000
  cutin_wind_speed: 3
  cutout_wind_speed: 24
  power_curve:
    power_wind_speeds: [3, 5, 7, 9, 11, 13, 24]
    power_values: [45000, 370000, 1060000, 2260000, 3680000, 4000000, 4000000]
  Ct_curve:
    Ct_wind_speeds: [3, 10, 11, 15, 24]
    Ct_values: [0.8, 0.8, 0.7, 0.25, 0.06]
