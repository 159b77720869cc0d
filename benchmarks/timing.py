"""Timing and tables. It imports nothing of ours, as peers in other environments use it too."""

from collections.abc import Callable, Iterable
from statistics import geometric_mean
from time import perf_counter
from typing import Any

ENOUGH_SECONDS = 5


def timed(call: Callable[[], Any], most: int = 5) -> tuple[float, Any]:
    """The best of up to `most` runs, stopping once they have taken ENOUGH_SECONDS, and the last result."""
    times: list[float] = []
    while len(times) < most and sum(times) < ENOUGH_SECONDS:
        result = None  # frees the last one's memory
        start = perf_counter()
        result = call()
        times.append(perf_counter() - start)
    return min(times), result


def header(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: Any) -> None:
    """Floats get three digits, or two if they are small."""
    shown = (_number(cell) if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)


def _number(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 0.01 else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def verdict(ratios: Iterable[float], mean_target: float | None, least_target: float) -> None:
    if ratios := list(ratios):
        target = f" (target {mean_target:g}×)" if mean_target else ""
        least = f"least {min(ratios):.1f}× (target {least_target:g}×)"
        print(f"\nGeometric mean {geometric_mean(ratios):.1f}×{target}; {least}.")
