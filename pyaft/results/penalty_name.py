"""What a fit calls its penalty in print."""

from pyaft._utils.messages import plural
from pyaft.penalties.adaptive import AdaptivePenalty
from pyaft.penalties.base import Penalty
from pyaft.penalties.concave import Concave


def penalty_name(penalty: Penalty, alpha: float, grouped: bool, pathways: int) -> str:
    share = f"alpha = {alpha:g}"
    if isinstance(penalty, Concave):
        settings = f"concavity = {penalty.concavity:g}" + (f", {share}" if alpha < 1 else "")
        name = f"{'group ' if grouped else ''}{penalty.title} ({settings})"
    elif penalty.title:
        name = penalty.title + (f" ({share})" if isinstance(penalty, AdaptivePenalty) and alpha < 1 else "")
    elif not grouped and alpha in (0, 1):
        name = "lasso" if alpha else "ridge"
    else:
        name = f"{'sparse group lasso' if grouped else 'elastic net'} ({share})"
    return f"{name} on {plural(pathways, 'pathway')}" if pathways else name
