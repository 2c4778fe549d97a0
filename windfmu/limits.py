"""The largest inputs that windfmu accepts. docs/files.md lists them for users."""

MAX_TURBINES = 2500
MAX_HORIZON = 1000  # control periods
MAX_DURATION = 31 * 86400.0  # s
MAX_STEPS = 5_000_000  # communication steps in one run
MAX_FILE_BYTES = 256 * 2**20  # a table; a workbook or an archive counts unpacked
MAX_TABLE_CELLS = 40_000_000
MAX_TABLE_COLUMNS = 100_000
MAX_DOCUMENT_BYTES = 8 * 2**20  # a YAML, TOML or rotor file, or a layout table
MAX_CURVE_POINTS = 5000
MAX_NESTING = 50  # levels in YAML, TOML, JSON and XML
MAX_PACKING = 3  # archives inside one another
MAX_INCLUDES = 200  # YAML files that one layout draws on
MAX_WIND_SPEED = 75.0  # m/s
MAX_YAW = 45.0  # deg either way
