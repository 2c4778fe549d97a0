"""Figures of the NREL 5MW and its baseline controller (Jonkman et al., 2009) that `Turbine` has no field for."""

GEAR_RATIO = 97.0
ROTOR_INERTIA, GENERATOR_INERTIA = 3.5444e7, 534.116  # kg m2, each on its own shaft
MIN_GENERATOR_SPEED, RATED_GENERATOR_SPEED = 70.16224, 122.9096  # rad/s
TOWER_HEIGHT = 87.6  # m
MAX_TORQUE_RATE = 15000 / 43093.55  # of rated torque per s
SPEED_FILTER_CORNER = 1.570796  # rad/s
PROPORTIONAL_GAIN, INTEGRAL_GAIN = 0.01882681, 0.008068634  # of the pitch loop, in rad per rad/s of the generator
