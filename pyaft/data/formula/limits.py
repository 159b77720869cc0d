"""How large a formula may be. Each limit is checked before the work that it bounds; docs/formulas.md lists them."""

from pyaft._utils.resources import TooLargeError

MOST_NESTING = 100
MOST_INTERACTIONS = 500_000
MOST_IN_A_TERM = 50
MOST_COLUMNS = 500_000
MOST_CONSTANTS = 1_000_000
MOST_DEGREE = 100
MOST_PIECES = 1_000  # of a spline or a cut


def check_size(size: float, limit: int, what: str, way_out: str) -> None:
    if size > limit:
        raise TooLargeError(f"The formula is too large: the limit is {limit:,} {what}. {way_out}")
