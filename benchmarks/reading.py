"""`se.read` against `pandas.read_csv`, in time and in peak memory, each in a fresh process."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from common import at_most, run

# Both have read a small file before the clock starts, so neither pays for imports. Memory is the
# growth of the process's peak over its size before the read.
JOB = """
import io, json, sys, time
import pandas as pd, psutil
reader, paths, options = json.loads(sys.argv[1])
if reader == "ours":
    import spatialeig as se
    read = lambda source, **options: se.read(source, geographic=False, **options)
else:
    read = lambda source, **options: pd.read_csv(source[-1], **options)
read([io.StringIO("x,y,v\\n0,0,1.5\\n1,0,2\\n0,1,3")])
before = psutil.Process().memory_info().rss
start = time.perf_counter()
read(paths, **options)
seconds = time.perf_counter() - start
if sys.platform == "linux":  # getrusage would count the parent's peak too
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak - before]))
"""


def measured(reader: str, paths: list[Path], options: dict, repeats: int) -> np.ndarray:
    """The least seconds and bytes of a few fresh processes."""
    command = [sys.executable, "-c", JOB, json.dumps([reader, list(map(str, paths)), options])]
    return np.min([json.loads(subprocess.check_output(command)) for _ in range(repeats)], axis=0)


def compare(name: str, *tables: pd.DataFrame, goal: bool = False, **spelling) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False, na_rep="NA", **spelling)
        name = f"{name}, {paths[-1].stat().st_size / 1e6:.0f} MB"
        repeats = 3 if goal else 1
        ours = measured("ours", paths, {}, repeats)
        theirs = measured("pandas", paths, spelling, repeats)
    at_most(name, ours[0], theirs[0], "read_csv", 5 if goal else None)
    ratio = ours[1] / theirs[1]
    verdict = f" (goal ≤ 3×: {'met' if ratio <= 3 else 'MISSED'})" if goal else ""
    print(f"  memory: {ours[1] / 1e6:,.0f} MB, {ratio:.2f}× ({theirs[1] / 1e6:,.0f} MB){verdict}")


def sites(values: np.ndarray) -> pd.DataFrame:
    places = np.random.default_rng(1).uniform(0, 1e5, (len(values), 2)).round(1)
    return pd.concat(
        [pd.DataFrame(places, columns=["x", "y"]), pd.DataFrame(values).add_prefix("v")], axis=1
    )


def measurements(megabytes: int) -> pd.DataFrame:
    return sites(np.random.default_rng(0).normal(50, 10, (6_500 * megabytes, 18)).round(4))


def numeric() -> None:
    for megabytes in (10, 100):
        compare("measurements", measurements(megabytes), goal=True)


def spellings() -> None:
    rng = np.random.default_rng(0)
    compare("all 17 digits", sites(rng.normal(size=(27_000, 18))), goal=True)
    compare("counts", sites(rng.poisson(1, (23_000, 200))), goal=True)
    table = measurements(10)
    compare("semicolons and decimal commas", table, sep=";", decimal=",")
    table.iloc[:, 2:] = table.iloc[:, 2:].mask(rng.random((len(table), 18)) < 0.05)
    table.insert(0, "site", [f"P{number}" for number in range(len(table))])
    compare("ids, text and NA", table.assign(habitat=rng.choice(["bog", "fen"], len(table))))


def wide() -> None:
    compare(
        "200 × 100,000 genotypes", sites(np.random.default_rng(0).integers(0, 3, (200, 100_000)))
    )


def matrix() -> None:
    table = sites(np.random.default_rng(0).normal(size=(5_001, 1)))
    table.insert(0, "site", [f"P{number}" for number in range(len(table))])
    distances = cdist(table[["x", "y"]], table[["x", "y"]]).round().astype(int)
    compare(
        "5,001² distances",
        table,
        pd.DataFrame(distances, table.site, table.site.values).reset_index(),
    )


if __name__ == "__main__":
    run(numeric, spellings, wide, matrix)
