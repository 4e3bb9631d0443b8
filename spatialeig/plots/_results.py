"""What each result's `.plot()` draws."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from .._base.arrays import Array
from .._base.hooks import provides
from .._basis.basis import Basis
from .._field.model import FieldModel
from .._field.varying import VaryingCoefficients
from .._filter.result import SpatialFilter
from .._rivals.comparison import Comparison
from .._study.sites.base import Sites
from .._study.study import Study
from ..weights._core import network_of
from ._charts import autocorrelation, correlogram, selection_path, spectrum
from ._checks import diagnostics
from ._community import biplot, scalogram, venn
from ._comparisons import correlograms, forests
from ._drawing import draw
from ._effects import effects
from ._fields import field_map
from ._maps import links, site_map, vector_map
from ._paper import panels
from ._predictions import observed_predicted, tuning
from ._slopes import slope_maps
from ._spec import Plot
from ._sweeps import sweep


def _drawn_by(describe: Callable[..., Plot]) -> Callable[..., Any]:
    return lambda result, ax, *options: describe(result, *options).draw(ax)


_DESCRIBED_BY: dict[str, Callable[..., Plot]] = {
    "Weights": links,
    "Correlogram": correlogram,
    "AutocorrelationTest": autocorrelation,
    "Ordination": biplot,
    "Selection": spectrum,
    "Partition": venn,
    "Scalogram": scalogram,
    "Validation": observed_predicted,
    "Tuning": tuning,
}
for _result, _describe in _DESCRIBED_BY.items():
    provides(f"{_result}.plot")(_drawn_by(_describe))


@provides("Study.plot")
def _study(study: Study, ax: Any, column: Hashable | None) -> Any:
    if column is None:
        column = next(iter((*study.responses, *study.table.select_dtypes("number"))), None)
    known = study.dropna([column])
    return site_map(known.table[column], known.coords, str(column)).draw(ax)


@provides("Basis.plot")
def _basis(basis: Basis, ax: Any, vectors: Iterable[int] | None) -> Any:
    if vectors is None:
        return spectrum(basis).draw(ax)
    return draw([vector_map(basis, number) for number in vectors], ax)


@provides("SpatialFilter.plot")
def _filter(fit: SpatialFilter, ax: Any) -> Any:
    if ax is not None or network_of(fit.basis.weights).sites is None:
        return selection_path(fit).draw(ax)
    return draw(panels(fit))


@provides("FieldModel.plot")
def _field_model(model: FieldModel, ax: Any) -> Any:
    plots = field_map(model)
    if ax is None or not plots:
        plots = [*plots, *effects(model)] or diagnostics(model)
    return draw(plots) if ax is None else plots[0].draw(ax)


@provides("Sweep.plot")
def _sweep(result: Any, ax: Any) -> Any:
    return draw(sweep(result)) if ax is None else sweep(result)[0].draw(ax)


@provides("VaryingCoefficients.plot")
def _slopes(fit: VaryingCoefficients, ax: Any) -> Any:
    if ax is not None:
        return slope_maps(fit)[0].draw(ax)
    terms = list(fit.varies.index[fit.varies][1:]) or [None]
    return draw([plot for term in terms for plot in slope_maps(fit, term)])


@provides("ModelFit.plot")
def _model_fit(residuals: Array, sites: Sites, title: str, ax: Any) -> Any:
    return site_map(residuals, sites, title, True).draw(ax)


@provides("Comparison.plot")
def _comparison(comparison: Comparison, ax: Any) -> Any:
    if ax is not None:
        return correlograms(comparison).draw(ax)
    return draw([*forests(comparison), correlograms(comparison)])
