"""What a formula may not be: too large, or in need of one of R's functions that is not here. See docs/formulas.md."""

from collections.abc import Iterable

from pyaft._utils.messages import suggestion
from pyaft._utils.resources import TooLargeError

MOST_NESTING = 100
MOST_INTERACTIONS = 500_000
MOST_IN_A_TERM = 50
MOST_COLUMNS = 500_000
MOST_CONSTANTS = 1_000_000
MOST_DEGREE = 100
MOST_PIECES = 1_000  # of a spline or a cut
RANDOM_EFFECT = (
    "There are no random effects. For standard errors that allow for correlated rows, write cluster(x); to give each "
    "group a baseline of its own, write strata(x). Both estimate something other than a frailty model does."
)
SMOOTHER = "For a smooth effect, write ns(x, df=4): a natural spline whose flexibility is fixed, and not penalized."
ADVICE = {
    "tt": "For an effect that changes with time, split each subject's follow-up into start-stop rows at common times, "
    "and compute the term from each row's start. Never compute it from the subject's own time, which is the outcome.",
    **dict.fromkeys(["frailty", "frailty.gamma", "frailty.gaussian", "frailty.t"], RANDOM_EFFECT),
    **dict.fromkeys(["pspline", "s", "te", "ti"], SMOOTHER),
    "rcs": "A restricted cubic spline with k knots is ns(x, df=k - 1), or ns(x, knots=..., Boundary.knots=...).",
    "ridge": "Use glmnet with alpha=0, and name the other terms in unpenalized=.",
    "strat": "Write strata(x).",
    **dict.fromkeys(["Surv", "Crisk"], "The response belongs on the left of the ~."),
}


def check_size(size: float, limit: int, what: str, way_out: str) -> None:
    if size > limit:
        raise TooLargeError(f"The formula is too large: the limit is {limit:,} {what}. {way_out}")


def no_such_function(name: str, known: Iterable[str]) -> ValueError:
    advice = ADVICE.get(name.rpartition("::")[2])
    if advice is None:
        advice = f"If it uses no outcome, add its result to the data as a column.{suggestion(name, known)}"
    return ValueError(f"Formulas have no function {name}() here. {advice}")
