"""The records of validations, and of selection with error control."""

from pyaft.inference.follow_up import FollowUp
from pyaft.results.held_out import HeldOut
from pyaft.results.selection import MultiSplit, StabilitySelection
from pyaft.results.state import record
from pyaft.results.validation import Validation

record(
    "Validation", Validation, "title follow_up models predictions foldid times sizes failures inflation nested notes"
)
record("FollowUp", FollowUp, "surv weights subjects censoring")
record("HeldOut", HeldOut, "rows curves effect")

SHARED = "title grouped unpenalized B failures"
record("StabilitySelection", StabilitySelection, f"{SHARED} frequency q cutoff PFER")
record("MultiSplit", MultiSplit, f"{SHARED} table cut most_columns rivals")
