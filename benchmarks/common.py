"""Timing, and printing each result as a ratio to something measured in the same run."""

import statistics
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))  # for the code that drives the browser


def seconds(work, repeats: int = 5) -> float:
    """The median time of `work()`, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def duration(time_taken: float) -> str:
    return f"{1000 * time_taken:.3g} ms" if time_taken < 1 else f"{time_taken:.3g} s"


def at_most(name: str, ours: float, other: float, against: str, goal: float | None = None) -> None:
    verdict = "" if goal is None else f" (goal ≤ {goal:g}×: {_met(ours <= goal * other)})"
    print(f"{name}: {duration(ours)}, {ours / other:.2f}× {against} ({duration(other)}){verdict}")


def faster(name: str, ours: float, other: float, against: str, goal: float | None = None) -> None:
    verdict = "" if goal is None else f" (goal ≥ {goal:,g}×: {_met(other >= goal * ours)})"
    ratio = f"{other / ours:,.1f}× faster than {against} ({duration(other)})"
    print(f"{name}: {duration(ours)}, {ratio}{verdict}")


def _met(passed: bool) -> str:
    return "met" if passed else "MISSED"
