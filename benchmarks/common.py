"""Timing, and printing each result as a ratio to something measured in the same run."""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import spatialeig as se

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


def once(work):
    """The time of one run of `work()`, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def in_r(packages: str, code: str, **tables):
    """Run R code on the tables, and return the numbers of its last value; None without R."""
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"suppressMessages(library({name}))" for name in packages.split()]
        for name, table in tables.items():
            pd.DataFrame(table).to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f'{name} <- read.csv("{name}.csv")')
        lines.append('timed <- function(work) system.time(work)[["elapsed"]]')
        lines.append(f'writeLines(format(unlist({{{code}}}), digits = 15), "result")')
        Path(folder, "job.R").write_text("\n".join(lines))
        if not shutil.which("Rscript"):
            print(f"skipped: R with {packages} is not installed")
            return None
        job = subprocess.run(["Rscript", "job.R"], cwd=folder, capture_output=True, text=True)
        if "there is no package called" in job.stderr:
            print(f"skipped: R lacks one of {packages}; Debian has them as r-cran-NAME")
            return None
        assert job.returncode == 0, job.stderr
        return np.genfromtxt(Path(folder, "result"), ndmin=1)


def external(name: str) -> Path | None:
    """Data that may be checked against, but not shipped."""
    path = Path(os.environ.get("SPATIALEIG_DATA", ROOT.parent / "shared/data/external"), name)
    if not path.exists():
        print(f"skipped: {name} was not found; name its folder in SPATIALEIG_DATA")
        return None
    return path


def run(*parts) -> None:
    """All parts of a benchmark, or those named on the command line."""
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with se.quiet():
                part()
            sys.stdout.flush()
    print(f"peak memory of this process: {peak_gigabytes():.2f} GB")


def peak_gigabytes() -> float:
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
