"""Watches a path: its progress, its objective against the effort spent, and the user's interrupt."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Any, NamedTuple

from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point

DELAY = 1.5  # seconds before a bar that nobody asked for appears
_overseer: ContextVar["Monitor | None"] = ContextVar("overseer", default=None)


class Cancelled(Exception):
    """Ends a fold whose caller has already failed or been interrupted."""


class Monitor:
    """`progress=None` shows a bar for a long fit, on a terminal or in a notebook. Other processes get a silent copy."""

    def __init__(self, progress: bool | None = False, unit: str = "λ") -> None:
        self.unit, self.overseer = unit, _overseer.get()
        self.cancelled, self.bar, self.lock = False, None, threading.Lock()
        self.asked = bool(progress)
        self.visible = _watched() if progress is None else progress

    def __reduce__(self) -> tuple[Any, ...]:
        return Monitor, ()

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.cancelled = error is not None
        if self.bar is not None:
            self.bar.close()

    def expect(self, steps: int) -> None:
        if not self.visible:
            return
        with self.lock:
            if self.bar is None:
                delay = 0 if self.asked else DELAY
                self.bar = _bar(total=steps, unit=self.unit, desc="pyaft", delay=delay, leave=self.asked)
            else:
                self.bar.total += steps

    def advance(self, steps: int) -> None:
        if self.bar is not None and not self.cancelled:
            with self.lock:
                self.bar.update(steps)

    def poll(self) -> None:
        """On the main thread, merely running this lets Python raise a pending KeyboardInterrupt."""
        if self.cancelled:
            raise Cancelled
        if self.overseer is not None:
            self.overseer.poll()

    @contextmanager
    def overseeing(self) -> Iterator[None]:
        """The fits that this thread starts meanwhile end when this monitor is cancelled."""
        token = _overseer.set(self)
        try:
            yield
        finally:
            _overseer.reset(token)


class Silent(Monitor):
    """For a fit within a fit: it ends when the `outer` one does, and adds nothing to its progress."""

    def __init__(self, outer: Monitor) -> None:
        super().__init__()
        self.outer = outer

    def poll(self) -> None:
        self.outer.poll()


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _bar(**options: Any) -> Any:
    """The text bar, as the notebook widget needs a package that may be absent."""
    from tqdm import tqdm

    return tqdm(**options)


class Spent(NamedTuple):
    """Multiply-adds with X, and the clock."""

    work: float
    clock: float


class History:
    """`rows` hold the λ being solved for, the objective, the inner products and the seconds."""

    def __init__(self, working: WorkingSet) -> None:
        self.working, self.entries = working, working.design.matrix.entries
        self.rows: list[tuple[float, float, float, float]] = []

    def spent(self) -> Spent:
        return Spent(self.working.columns.work + self.working.design.passes * self.entries, perf_counter())

    def add(self, point: Point, target: float, spent: Spent) -> None:
        # A gradient costs n inner products by the usual count, and 2np multiply-adds.
        per_product, started = 2 * len(self.working.slot_of), self.working.design.started
        trace = point.trace or [(point.loss + target * point.penalty, spent.work, spent.clock)]
        in_passes = spent.work - trace[-1][1]  # a solver's own count leaves them out
        for value, own, at in trace:
            self.rows.append((target, value, (own + in_passes) / per_product, at - started))
