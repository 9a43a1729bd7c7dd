"""The sizes past which input is refused. docs/limits.md lists them."""

MAX_ROWS = 5_000_000
MAX_COUNT = 10_000_000
MAX_SUMMED_COUNT = 100_000  # a count or a band's end, where the model has no closed form
MAX_TRUNCATED_TABLE = 50_000_000  # the largest report times the truncated sum's bound
MAX_LEVELS = 200
MAX_TERMS = 1_000
MAX_RANDOM_TERMS = 30
MAX_FACTORS = 8
MAX_GROUP_EFFECTS = 5_000  # levels times effects, over the factors other than the subject
MAX_MULTIPLES, MAX_MULTIPLE = 8, 1_000  # of heaping: how many, and the largest
MAX_CELLS = 200_000_000  # rows times terms, in one matrix
MAX_INTERACTION = 8  # variables in one interaction
MAX_BASIS = 30  # columns of one polynomial or spline
MAX_FORMULA_LENGTH = 20_000
MAX_NESTING = 40
MAX_UNPACKED_BYTES = 500_000_000  # one file, after gzip or a workbook's zip is undone
MAX_FILE_ROWS = 2 * MAX_ROWS  # blank and dropped ones too
MAX_FILE_CELLS = 50_000_000  # rows times columns, in one file
MAX_COPIES = 1_000  # in one stack of imputed copies
MAX_TASKS = 100_000  # in one batch
