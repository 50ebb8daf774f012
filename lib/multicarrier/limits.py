"""Limits on the size of inputs, set well above real use. Past one, the input is refused before it is worked on."""

# Tables. A workbook's size counts both packed and unpacked.
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_ROWS = 1_100_000  # two years by the minute, and more than a spreadsheet holds
MAX_TABLE_COLUMNS = 5_000
MAX_TABLE_CELLS = 10_000_000
MAX_WORKBOOK_CELLS = 2_000_000

# Models.
MAX_MODEL_FILE_BYTES = 5_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 1_000_000  # with every alias written out
MAX_STEPS = 1_000_000
MAX_COMPONENTS = 10_000
MAX_FLOW_VALUES = 20_000_000  # steps times ports
MAX_COPIES = 500  # scenarios times years
MAX_DESIGNS = 100_000  # of a sweep
MAX_POINTS = 1_000  # of a front
MAX_NAME_LENGTH = 200
MAX_CURVE_COEFFICIENTS = 10  # in a part-load curve's numerator or denominator

# Network flow.
MAX_HUBS = 2_000
MAX_HUB_STEPS = 500_000  # hubs times steps
