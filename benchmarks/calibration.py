"""How often the calibrated test rejects a true null; its power, and its intervals' coverage.

    python calibration.py [--runs 500] [--cases TEXT] [--part 0/2] [--tuning] [--rivals] [--report]

Each result is appended to a file, so that a stopped job resumes. The design that has had the least
time goes next. The method's choices were made with `--tuning`, whose seeds the table does not use.
"""

import argparse
import json
import time
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, stats

import spatialeig as se
from common import ROOT, external
from designs import COVERAGE, NULLS, POWER
from fresh_designs import FRESH
from hard_designs import HARD
from map_designs import REAL_MAPS, SLOPES
from panel_designs import PANELS
from survey_designs import ONE_SEASON, SURVEYS

WITH_SLOPE = POWER | COVERAGE | SLOPES | ONE_SEASON
DESIGNS = NULLS | REAL_MAPS | PANELS | SURVEYS | HARD | FRESH | WITH_SLOPE
NEED_EXTERNAL = ("original", "real maps", "cod tows", "presences,", "80 ")  # words in their names
BLOCK = 10  # runs on the same sites


def one_run(name, run, is_tuning, with_rivals):
    """Designs whose names differ only after a semicolon get the same data."""
    seed = [int(not is_tuning), zlib.crc32(name.partition("; ")[0].encode())]
    sites, rng = (np.random.default_rng([*seed, *rest]) for rest in ([run // BLOCK, 0], [run, 1]))
    case = DESIGNS[name](sites, rng)
    model = case.arguments
    term = "s(x)" if "s(x)" in str(case.model) else "x"
    if term != "x" or case.table.x.dtype.kind not in "iuf":
        return {"p": se.calibrated_test(*model, by="term", **case.extras).p_value[term]}
    row = se.calibrated_test(*model, **case.extras).loc["x"]
    found = {"p": row.p_value, "covers": float(row.lower <= case.slope <= row.upper)}
    found["error"] = row.estimate - case.slope
    if name in POWER:
        found["gls"] = true_gls(case)
    if with_rivals:
        spectral = se.calibrated_test(*model, rng, method="spectral", **case.extras)
        basis = se.mem(se.weights.distance(case.coords))
        filtered = se.spatial_filter(*model[:2], basis, case.family, **case.extras).coefficients
        found["spectral"], found["filter"] = spectral.p_value["x"], filtered.p_value["x"]
        found["plain"] = filtered.p_value_without["x"]
    return found


def true_gls(case):
    """The p-value of x, given the true correlation."""
    columns = case.table.assign(one=1.0)[[*case.model.covariates, "one", "y"]].to_numpy()
    white = linalg.solve_triangular(case.root, columns, lower=True)
    design, y = white[:, :-1], white[:, -1]
    slopes, (squares,), *_ = np.linalg.lstsq(design, y)
    df = len(y) - len(slopes)
    error = np.sqrt(np.linalg.inv(design.T @ design)[0, 0] * squares / df)
    return 2 * stats.t.sf(abs(slopes[0]) / error, df)


def read(path):
    done = defaultdict(dict)
    for line in path.read_text().splitlines() if path.exists() else []:
        if line.endswith("}"):  # a stop may have cut the last one short
            found = json.loads(line)
            done[found.pop("design")][found.pop("run")] = found
    return done


def simulate(path, names, options):
    done = read(path)
    spent = {name: sum(run["seconds"] for run in done[name].values()) for name in names}
    with path.open("a") as file, se.quiet():
        file.write("\n")
        while waiting := [name for name in names if len(done[name]) < options.runs]:
            name = min(waiting, key=spent.get)
            run, start = len(done[name]), time.process_time()
            try:
                found = one_run(name, run, options.tuning, options.rivals)
            except se.InputError as error:
                found = {"refused": str(error)}
            done[name][run] = found = found | {"seconds": time.process_time() - start}
            spent[name] += found["seconds"]
            print(json.dumps({"design": name, "run": run, **found}), file=file, flush=True)


def report(path, names):
    done, rows = read(path), {}
    for name in filter(done.__contains__, names):
        runs = pd.DataFrame(done[name].values())
        row = {"runs": runs.p.count(), "refused": runs.p.isna().sum()}
        row |= {f"at {alpha}": 100 * (runs.p.dropna() <= alpha).mean() for alpha in (0.05, 0.01)}
        for other in runs.columns.intersection(["gls", "plain", "filter", "spectral"]):
            row[other] = 100 * (runs[other].dropna() <= 0.05).mean()
        if name in WITH_SLOPE:
            row |= {"covers": 100 * runs.covers.mean(), "bias": runs.error.mean()}
            row["ms"] = 1000 * runs.seconds.mean()
        else:
            row["in band"] = 2.5 <= row["at 0.05"] <= 7.5 and row["at 0.01"] <= 2.5
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, "index")
    print(table.to_string(na_rep="", float_format="{:.3g}".format))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--cases", default="", help="only designs whose name holds this text")
    parser.add_argument(
        "--part", default="0/1", help="k/n runs the k-th of n shares of the designs"
    )
    parser.add_argument("--tuning", action="store_true", help="use the seeds for tuning")
    parser.add_argument("--rivals", action="store_true", help="add plain, filter and spectral")
    parser.add_argument("--report", action="store_true", help="only print what is done")
    parser.add_argument("--folder", type=Path, default=ROOT / "build", help="for the results")
    options = parser.parse_args()
    names = [name for name in DESIGNS if options.cases in name]
    if not external("snouter.csv"):
        names = [name for name in names if not any(word in name for word in NEED_EXTERNAL)]
    kinds = [kind for kind in ("tuning", "rivals") if getattr(options, kind)]
    options.folder.mkdir(exist_ok=True)
    path = options.folder / ("-".join(["calibration", *kinds]) + ".jsonl")
    if not options.report:
        share, shares = map(int, options.part.split("/"))
        simulate(path, names[share::shares], options)
    report(path, names)


if __name__ == "__main__":
    main()
