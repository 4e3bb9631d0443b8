"""The public surface as a list of facts. `python tests/surface.py` adds today's to the record."""

import contextlib
import inspect
import io
import re
from pathlib import Path

import spatialeig as se
import spatialeig_widgets as widgets

RECORD = Path(__file__).parent / "data" / "surface.txt"


def signature(name, function):
    """An argument keeps its name, its default and its place. One that was required may get one."""
    try:
        parameters = [
            p for p in inspect.signature(function).parameters.values() if p.name != "self"
        ]
    except ValueError:
        return
    for place, one in enumerate(parameters):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{name}({'*' if one.kind == one.VAR_POSITIONAL else '**'})"
            continue
        if one.name.startswith("_"):
            continue
        if one.kind != one.POSITIONAL_ONLY:
            yield f"{name}({one.name})"
        if one.kind != one.KEYWORD_ONLY:
            yield f"{name}({place}: {one.name})"
        if one.default is not one.empty:
            yield f"{name}({one.name}={one.default!r})"


def required(function):
    parameters = inspect.signature(function).parameters.values()
    by_name = (p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return [p.name for p in by_name if p.default is p.empty]


def members(name, value):
    """The public attributes that our own classes define, and the columns of their tables."""
    ours = [kind for kind in type(value).__mro__ if kind.__module__.startswith("spatialeig")]
    names = {key for kind in ours for key in (*vars(kind), *vars(kind).get("__annotations__", ()))}
    names |= {key for key in getattr(value, "__dict__", ()) if key.endswith("_")}
    for key in sorted(key for key in names if not key.startswith("_")):
        yield f"{name}.{key}"
        member = getattr(value, key, None)
        if inspect.ismethod(member):
            yield from signature(f"{name}.{key}", member)
        elif key not in ("observed", "predicted") and name != "Study":
            yield from columns(f"{name}.{key}", member)


def columns(name, table):
    for column in getattr(table, "data_vars", getattr(table, "columns", ())):
        yield f"{name}[{column!r}]"


def results():
    study = se.datasets.load("mite")
    table, coords, model = study.table, study.coords, "WatrCont ~ SubsDens"
    species, environment = table[list(study.responses[:6])], table[["SubsDens"]]
    weights = se.weights.distance(coords)
    basis = se.mem(weights)
    fit = se.spatial_filter(model, table, basis)
    calibrated = se.calibrated_test(model, table, coords)
    predictor = se.PMEMRegressor("exponential").fit(coords, table.WatrCont)
    partition = se.varpart(species, environment=environment, space=basis)
    return {
        "Study": study,
        "Tree": se.datasets.load("anoles").coords,
        "Distances": se.Distances(abs(coords[["x"]].to_numpy() - coords.x.to_numpy())),
        "Terms": se.Terms("a"),
        "AmbiguousInput": se.AmbiguousInput("?", "a", {}),
        "Weights": weights,
        "Scales": se.weights.scales(coords),
        "Basis": basis,
        "moran": se.moran(table.WatrCont, weights),
        "correlogram": se.correlogram(table.WatrCont, coords),
        "SpatialFilter": fit,
        "SpatialFilter.beside": fit.beside(calibrated),
        "SpatialFilter.to_frame": fit.to_frame().iloc[:, :5],
        "calibrated_test": calibrated,
        "fit_model": se.fit_model("glm", model, table, coords),
        "compare": se.compare(model, table, coords, methods=["glm"]),
        "lagrange_tests": se.lagrange_tests(model, table, weights),
        "rda": se.rda(species, environment),
        "rda.test": se.rda(species, environment).test(permutations=9),
        "varpart": partition,
        "varpart.test": partition.test(9),
        "forward_select": se.forward_select(species, basis, rng=0),
        "choose_weights": se.choose_weights(species, {"a": weights}, rng=0),
        "scalogram": se.scalogram(species, basis, rng=0),
        "filter_species": se.filter_species(species, environment, basis),
        "association": se.association(species, environment, basis, rng=0),
        "PMEMRegressor": predictor,
        "PMEMRegressor.tuning_": predictor.tuning_,
        "PMEMFeatures": se.PMEMFeatures().fit(coords),
        "validate": se.validate(se.PMEMRegressor("exponential", 2.0), coords, table.WatrCont),
        "Plot": se.plots.spectrum(basis),
    }


def public_names():
    for module in (se, se.datasets, se.plots, se.simulate, se.weights, widgets):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def is_called_by_users(value):
    results = (se.Basis, se.SpatialFilter, se.AutocorrelationTest, se.weights.Weights)
    return callable(value) and value not in results


def pages():
    for name in widgets.__all__:
        for kind in getattr(getattr(widgets, name), "__mro__", ()):
            if kind.__module__.startswith("spatialeig"):
                yield from (f"{name}.{key}" for key in vars(kind) if not key.startswith("_"))
    state = widgets.Data().state
    yield from signature("state.update", state.update)
    for name, trait in state.traits().items():
        if not name.startswith("_"):
            yield f"state.{name}"
            yield from (f"state.{name} = {value!r}" for value in getattr(trait, "values", ()))


def flags():
    from spatialeig_widgets._command import main

    for command in ([], ["lessons"]):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*command, "--help"])
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", out.getvalue(), re.MULTILINE):
            yield " ".join(["spatialeig", *command, flag])


def surface():
    facts = {*pages(), *flags(), *(f"dataset {name}" for name in se.datasets.names())}
    for name, value in public_names():
        facts.add(name)
        if is_called_by_users(value):
            facts.update(signature(name, value))
    with se.quiet():
        for name, result in results().items():
            facts.update(members(name, result), columns(name, result))
    return facts


def arguments_required():
    with_arguments = (pair for pair in public_names() if is_called_by_users(pair[1]))
    for name, value in with_arguments:
        with contextlib.suppress(ValueError):
            yield from (f"{name}({argument})" for argument in required(value))


if __name__ == "__main__":
    recorded = RECORD.read_text("utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*recorded, *surface()})) + "\n", "utf-8")
