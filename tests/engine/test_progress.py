"""Every public function that takes `progress` takes it in the same way."""

import inspect
import io

import pytest

import spatialeig as se

MODEL, CSV = "WatrCont ~ SubsDens", "x,y,n\n0,0,1\n1,0,4\n0,2,2\n3,1,7\n"


@pytest.fixture
def jobs(mite):
    """A small call of each, which waits for its `progress`."""
    study = mite.without(mite.table.index[30:])
    weights = se.weights.distance(study)
    basis = se.mem(weights)
    species, water = study.table[["LRUG", "ONOV"]], study.table[["WatrCont"]]
    partition = se.varpart(species, water=water, space=basis)
    fit = se.spatial_filter(MODEL, study, basis)
    regressor = se.PMEMRegressor("exponential")
    quick = {"permutations": 19, "rng": 0}
    return {
        "Partition.corrected": lambda **p: partition.corrected(9, 0, **p),
        "PMEMRegressor.fit": lambda **p: regressor.fit(study, water.WatrCont, **p),
        "calibrated_test": lambda **p: se.calibrated_test(MODEL, study, **p),
        "check_calibration": lambda **p: se.check_calibration(MODEL, study, runs=1, rng=0, **p),
        "choose_weights": lambda **p: se.choose_weights(species, {"a": weights}, **quick, **p),
        "community_test": lambda **p: se.community_test(species, water, study, **quick, **p),
        "compare": lambda **p: se.compare(MODEL, study, methods=["glm"], **p),
        "field_model": lambda **p: se.field_model(MODEL, study, **p),
        "filter_species": lambda **p: se.filter_species(species, water, basis, **p),
        "forward_select": lambda **p: se.forward_select(species, basis, **quick, **p),
        "mem": lambda **p: se.mem(weights, **p),
        "read": lambda **p: se.read(io.StringIO(CSV), **p),
        "read_table": lambda **p: se.read_table(io.StringIO(CSV), **p),
        "residual_correlogram": lambda **p: se.plots.residual_correlogram(fit, **p),
        "run": lambda **p: se.simulate.run({"null": se.simulate.pair}, ["naive"], runs=2, **p),
        "shrinking": lambda **p: se.simulate.shrinking(runs=2, rng=0, **p),
        "spatial_filter": lambda **p: se.spatial_filter(MODEL, study, basis, n_vectors=2, **p),
        "suggest_kernel": lambda **p: se.suggest_kernel(MODEL, study, **p),
        "sweep": lambda **p: se.sweep(MODEL, study, {1: weights, 2: basis}, **p),
        "validate": lambda **p: se.validate(regressor, study, water.WatrCont, n_folds=2, **p),
        "varying_coefficients": lambda **p: se.varying_coefficients(MODEL, study, **p),
    }


def takers():
    """The names of all public functions and methods that have the argument."""
    from spatialeig._community.partition import Partition

    modules = (se, se.weights, se.simulate, se.plots, se.datasets)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    functions = [value for value in public if inspect.isfunction(value)]
    for kind in filter(inspect.isclass, [*public, Partition]):
        own = vars(kind).items()
        functions += [value for name, value in own if inspect.isfunction(value) and name[0] != "_"]
    names = {f.__qualname__ for f in functions if "progress" in inspect.signature(f).parameters}
    return sorted({*names, "read_table"})  # which takes it among its **spelling


class Cancelled(Exception):
    pass


def cancel(line):
    raise Cancelled


@pytest.mark.parametrize("name", takers())
def test_progress_is_silence_a_bar_or_a_function(name, jobs, capsys):
    job, lines = jobs[name], []
    job(progress=None)
    job(progress=False)
    job(progress=lines.append)
    assert lines and all(isinstance(line, str) for line in lines)
    assert capsys.readouterr().err == ""
    job(progress=True)
    assert "[00:" in capsys.readouterr().err
    with pytest.raises(Cancelled):
        job(progress=cancel)
    with pytest.raises(se.InputError, match="True for a bar"):
        job(progress="bar")


def test_no_job_has_lost_its_progress(jobs):
    assert sorted(jobs) == takers()


def test_forward_selection_tells_each_step(mite):
    lines = []
    se.forward_select(mite, n_vectors=3, permutations=9, rng=0, progress=lines.append)
    assert lines[1:] == ["0 vectors selected", "1 vector selected", "2 vectors selected"]


@pytest.mark.parametrize("name", ["read", "read_table", "varying_coefficients"])
def test_the_bar_stays_open_until_the_last_step(name, jobs, capsys):
    lines = []
    jobs[name](progress=lines.append)
    jobs[name](progress=True)
    last_drawn = capsys.readouterr().err.split("\r")[-1]
    assert f"{len(lines)} steps" in last_drawn and lines[-1] in last_drawn
