model Grid "One synchronous area: a swing equation, a governor, and a loss of generation"
  parameter Real nominal_frequency(unit = "Hz") = 50;
  parameter Real system_power(unit = "W") = 200e6 "The base of the other figures";
  parameter Real inertia(unit = "s") = 4 "H";
  parameter Real load_damping = 1 "Relative change of the load per relative change of frequency";
  parameter Real governor_droop = 0.05;
  parameter Real governor_time(unit = "s") = 8;
  parameter Real loss(unit = "W") = 8e6 "The generation that trips";
  parameter Real loss_time(unit = "s") = 60;
  parameter Real scheduled_power(unit = "W") = 0 "The farm's power at which the grid is in balance";

  input Real farm_power(unit = "W", start = 0);
  output Real grid_frequency(unit = "Hz");

protected
  Real deviation(start = 0, fixed = true) "Of the frequency, over the nominal one";
  Real governor(start = 0, fixed = true) "What the other generators add, over the system's power";
  Real clock(unit = "s", start = 0, fixed = true);

equation
  der(clock) = 1;
  2 * inertia * der(deviation) = governor - load_damping * deviation
    + (farm_power - scheduled_power - noEvent(if clock >= loss_time then loss else 0)) / system_power;
  governor_time * der(governor) = -deviation / governor_droop - governor;
  grid_frequency = nominal_frequency * (1 + deviation);
end Grid;
