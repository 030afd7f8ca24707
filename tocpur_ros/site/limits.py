"""The largest inputs that are read. docs/files.md lists them for users."""

MOST_PLACES = 5000
MOST_ROBOTS = 100
MOST_JOBS = 16  # of a place, or of a robot
MOST_ORIENTEERING_POINTS = 600
MOST_FILE_BYTES = 16 * 2**20
MOST_VALUES = 750_000  # in a YAML or JSON file, counting what its aliases stand for
MOST_TABLE_ROWS = 100_000
MOST_TABLE_CELLS = 4_000_000
MOST_NESTING = 32
MOST_PIXELS = 100_000_000
LONGEST_NAME = 200
LARGEST_NUMBER = 1e15

TOO_MANY_PLACES = (
    f"A site may have up to {MOST_PLACES:,} places, since the planner keeps the distance between "
    "every two. Use fewer places, or split the site."
)
TOO_MANY_ROBOTS = (
    f"A fleet may have up to {MOST_ROBOTS} robots, since one planner routes them all at once. "
    "Split the fleet and the site."
)
