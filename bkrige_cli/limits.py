"""Sizes past which input is refused at once. docs/limits.md lists them."""

MAX_CONFIG_BYTES = 1_000_000
MAX_CONFIG_DEPTH = 20
MAX_CONFIG_VALUES = 20_000

MAX_TABLE_BYTES = 500_000_000  # after decompression
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_LINE_CHARACTERS = 100_000

MAX_TREND_TERMS = 100
MAX_EFFECTS = 200
MAX_EFFECT_LEVELS = 1000  # of all the categories among them
MAX_CLASSES = 30  # or domains
MAX_PARTS = 20
MAX_BOUNDS = 2000  # zeros and non-detects in the likelihood
MAX_PARAMETERS = 30  # that are sampled
MAX_GRID_CELLS = 25_000_000
MAX_SUPPORT_CELLS = 10_000_000  # cells in all blocks together
MAX_TERMS_PER_LIKELIHOOD = 1_000_000_000
MAX_SUMMARY_VALUES = 500_000_000  # targets times columns
MAX_OUTPUT_BYTES = 200_000_000_000
MAX_RASTER_REALIZATIONS = 10_000
