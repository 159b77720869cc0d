"""A problem bound to its rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints, Mask
from pyaft.data.study import Study
from pyaft.kernels.losses.penalty import Blocks
from pyaft.matrix.base import Execution
from pyaft.matrix.design import Design
from pyaft.models.base import Model
from pyaft.path.pilot import Pilot
from pyaft.path.problem import Problem
from pyaft.penalties.base import Penalty
from pyaft.penalties.recipe import Training
from pyaft.solvers.base import Settings
from pyaft.solvers.published import Published
from pyaft.solvers.registry import PUBLISHED


@dataclass(eq=False)
class Task:
    """`published` is the solver that the user named, if any. `names` are those of X's columns.

    `blocks` is the penalty on the columns that vary and are not excluded. `leaders` has each block's first column, and
    `free` marks the blocks without any penalty.
    """

    model: Model
    design: Design
    penalty: Penalty
    settings: Settings
    published: type[Published] | None = None
    names: pd.Index = field(default_factory=lambda: pd.Index([]))
    blocks: Blocks = field(init=False)
    leaders: Ints = field(init=False)
    free: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.blocks = self.penalty.blocks(self.design.spread > 0, self.design.scale)
        self.leaders = self.blocks.members[self.blocks.bounds[:-1]]
        self.free = self.penalty.free[self.leaders]

    @classmethod
    def of(
        cls, problem: Problem, study: Study, rows: Ints | None, execution: Execution, pilot: Pilot | None = None
    ) -> "Task":
        """On all the study's rows, or on a fold's."""
        model = problem.model(study.outcome if rows is None else study.outcome[rows])
        published = PUBLISHED.get(problem.model.kind, {}).get(problem.settings.solver)
        if published:
            published.check_size(model)
        order = model.order if rows is None else rows[model.order]
        with study.naming_bad_values():
            design = Design(
                study.matrix, order, model.outcome.weights, problem.standardize, model.ddof, execution, model.at_zero[1]
            )
        asked = problem.penalty
        penalty = asked if isinstance(asked, Penalty) else asked.build(Training(study, model, design, pilot))
        if penalty.copies is not None:
            design.add_copies(penalty.copies)
        varies = (design.spread > 0) & np.isfinite(penalty.l1)
        # λ is in the units of the penalized columns' gradients, and the others are tested as a share of it.
        spread = design.spread[varies & ~penalty.free].max(initial=0) or 1.0
        design.orthonormalize(np.flatnonzero(varies & penalty.free & ~penalty.limited), spread)
        return cls(model, design, penalty, problem.settings, published, names=study.schema.names)
