"""The design-matrix builder, for formulas and for picked columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType

from .._base.arrays import Array
from .._base.errors import InputError, listing
from .._base.labels import in_order, numbers
from .._base.tables import own_levels, require_columns, require_complete, require_table
from .._samples.samples import Samples
from .terms import Terms, code_terms

if TYPE_CHECKING:
    from .formula.model import ParsedFormula


Formula = TypeAliasType("Formula", str | Terms)
# A formula, once its names have been looked up in a table.
ResolvedFormula: TypeAlias = "ParsedFormula | Terms"

_SPARE_ROWS = 3  # with fewer residual degrees of freedom, their Moran's I cannot be tested
_COLLINEAR = 1e-8  # what is left of a column of unit length that those before it explain
_TAKES_PART = 1e-6  # the least coefficient by which one of those counts in explaining it


@dataclass(frozen=True, eq=False)
class Design:
    """A model's numbers, a row per table row."""

    formula: str | Terms
    table: pd.DataFrame
    response_name: str
    response: Array  # one column; or two, successes and failures
    matrix: Array
    names: tuple[str, ...]
    terms: dict[str, slice]  # the columns of each term, the intercept included
    offset: Array | None = None  # the formula's own, plus the given one
    weights: Array | None = None
    trials: Array | None = None
    recipe: "ParsedFormula | None" = None  # for coding new rows by a formula
    given_offset: Array | None = None
    levels: dict[Hashable, pd.Index] | None = None  # for coding new rows by `Terms`
    exposure: Hashable | None = None  # the study's column whose logarithm is the given offset

    @property
    def model(self) -> ResolvedFormula:
        """What to fit again: unlike the text, it still knows the caller's variables."""
        return self.recipe or cast(Terms, self.formula)

    @property
    def inputs(self) -> list[Hashable]:
        """The columns that a prediction needs."""
        model = self.model
        return list(model.covariates) if isinstance(model, Terms) else model.inputs

    @property
    def response_inputs(self) -> list[Hashable]:
        """The columns that the response is made of."""
        model = self.model
        return [model.response] if isinstance(model, Terms) else model.response_inputs


def read_model(formula: Any, table: pd.DataFrame) -> ResolvedFormula:
    """A model whose names have been looked up. Nothing is run yet."""
    if isinstance(formula, Terms):
        require_columns(table, [formula.response, *formula.covariates])
        if formula.smooths:  # the field model takes them out before it comes here
            raise InputError(
                f"Only the field model has smooth curves. Give {listing(formula.smooths)} a square "
                "instead."
            )
        return formula
    from .formula.model import ParsedFormula

    if isinstance(formula, ParsedFormula):
        return formula
    if isinstance(formula, str) and "~" in formula:
        return ParsedFormula.read(formula, table)
    raise InputError(f"{formula!r} is not a model. Write one as 'y ~ x1 + x2', or 'y ~ 1'.")


def build_design(formula: Any, table: pd.DataFrame, **per_row: Any) -> Design:
    """`per_row` are offset, weights and trials: each a column's name, values, or None."""
    model = read_model(formula, table)
    design = _from_terms(model, table) if isinstance(model, Terms) else _from_formula(model, table)
    _require_full_rank(design)
    samples = Samples.of(table)
    columns: dict[str, Any] = {
        name: numbers(samples.column(given, f"the {name}"), f"the {name}", table.index)
        for name, given in per_row.items()
        if given is not None
    }
    if "weights" in columns and (columns["weights"] <= 0).any():
        raise InputError(
            f"Rows {listing(table.index[columns['weights'] <= 0])} have a weight of zero or "
            "less. Leave those rows out, or choose other row weights."
        )
    if "offset" in columns:
        columns["given_offset"] = columns["offset"]
        if design.offset is not None:
            columns["offset"] = columns["offset"] + design.offset
    return replace(design, **columns)


def _from_terms(model: Terms, table: pd.DataFrame) -> Design:
    response = numbers(table[model.response], f"the response {model.response!r}")
    categories = [name for name in model.covariates if table[name].dtype.kind not in "iufmM"]
    for name in categories:
        require_complete(table[name].to_frame())
    levels = {name: own_levels(table[name]) for name in categories}
    matrix, names, terms = code_terms(model, table, levels)
    return Design(model, table, str(model.response), response, matrix, names, terms, levels=levels)


def _from_formula(model: "ParsedFormula", table: pd.DataFrame) -> Design:
    require_complete(model.data)
    left, right, offset = model.matrices()
    name = model.response_name
    if any(info.type != "numerical" for info in left.design_info.factor_infos.values()):
        raise InputError(f"The response {name!r} is not numeric. Code it as numbers, 0 and 1 say.")
    names = tuple(right.design_info.column_names)
    response = numbers(np.asarray(left), f"the response {name!r}", table.index)
    matrix = numbers(pd.DataFrame(np.asarray(right), table.index, names), "the covariates")
    response = response[:, 0] if response.shape[1] == 1 else response
    terms = dict(right.design_info.term_name_slices)
    offset = None if offset is None else numbers(offset, "the offset", table.index)
    return Design(model.text, table, name, response, matrix, names, terms, offset, recipe=model)


def one_sided_design(
    text: str, table: pd.DataFrame, dot: Sequence[Hashable]
) -> tuple[pd.DataFrame, dict[str, slice], dict[str, frozenset[str]]]:
    """The matrix of a formula such as "~ a * b", each term's columns, and each term's variables.

    A "." stands for the columns in `dot`.
    """
    from .formula.model import ParsedFormula

    model = ParsedFormula.read(text, table, dot)
    if model.offsets:
        raise InputError(f"An offset has no place in {text!r}. Transform the responses instead.")
    require_complete(model.data)
    _, right, _ = model.matrices()
    info = right.design_info
    variables = {term.name(): frozenset(one.name() for one in term.factors) for term in info.terms}
    # patsy puts the factors first. Sequential tests need R's order: by degree, and then as written.
    written = [frozenset(factor.name() for factor in term) for term in model.right]
    names = sorted(variables, key=lambda t: (len(variables[t]), written.index(variables[t])))
    terms = {}
    order: list[int] = []
    for name in names:
        at = info.term_name_slices[name]
        terms[name] = slice(len(order), len(order) + at.stop - at.start)
        order += range(at.start, at.stop)
    matrix = pd.DataFrame(np.asarray(right), table.index, info.column_names)
    return matrix.iloc[:, order], terms, variables


def new_rows(design: Design, table: Any, labels: pd.Index, by_label: bool) -> tuple[Array, Array]:
    """The design matrix and the formula's offset for other places, in the order of `labels`."""
    if table is None:
        table = pd.DataFrame(index=labels)
    else:
        table = require_table(in_order(table, labels, by_label, "the table"))
    require_columns(table, design.inputs)
    require_complete(table[design.inputs])
    matrix, offset = coded_rows(design, table)
    return numbers(matrix, "the new covariates", labels), numbers(offset, "the offset", labels)


def new_offset(
    design: Design, offset: Any, table: Any, index: pd.Index, by_label: bool
) -> Array | float:
    """The offset given for other places, apart from the formula's own."""
    if offset is None and design.exposure is not None:
        return _log_exposure(design.exposure, table, index, by_label)
    if (offset is None) != (design.given_offset is None):
        raise InputError(
            "Give an offset for the new places if, and only if, the model was fitted with offset=. "
            "An offset(…) in the formula is read from the table."
        )
    return offset_values(offset, table, index, by_label)


def _log_exposure(name: Hashable, table: Any, index: pd.Index, by_label: bool) -> Array | float:
    """The offset of other places. Without a column of exposures, predictions are per unit."""
    frame = None if table is None else Samples.of(table).table
    if frame is None or name not in frame:
        return 0.0
    exposure = numbers(
        in_order(frame[name], index, by_label, "the table"), f"the exposure {name!r}"
    )
    if (exposure <= 0).any():
        raise InputError(f"The exposure {name!r} must be above zero. For rates, leave it out.")
    return np.log(exposure)


def offset_values(offset: Any, table: Any, index: pd.Index, by_label: bool) -> Array | float:
    """An offset from a column's name, values or one number; 0 from None."""
    if isinstance(offset, str):
        offset = Samples.of(table).column(offset, "the offset")
    if np.ndim(offset):
        return numbers(in_order(offset, index, by_label, "the offset"), "the offset")
    return 0.0 if offset is None else float(offset)


def coded_rows(design: Design, table: pd.DataFrame) -> tuple[Array, Array]:
    """Complete rows, coded as the model's own were, and the formula's offset for them."""
    if design.recipe is not None:
        return design.recipe.new_rows(table)
    matrix = code_terms(cast(Terms, design.formula), table, design.levels or {})[0]
    return matrix, np.zeros(len(table))


def _require_full_rank(design: Design) -> None:
    """Refuse too few rows, and the first column that repeats those before it."""
    n, p = design.matrix.shape
    if n < p + _SPARE_ROWS:
        raise InputError(
            f"{n} sites are too few for {p} coefficients and a test of the residuals. Use fewer "
            f"covariates, or at least {p + _SPARE_ROWS} sites."
        )
    norms = np.linalg.norm(design.matrix, axis=0)
    scaled = design.matrix / np.where(norms > 0, norms, 1)
    # In X = Q R, |R_jj| is the length of what column j adds to those before it.
    triangle = np.linalg.qr(scaled, mode="r")
    redundant = np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)
    if redundant.size:
        column = redundant[0]
        coefficients = np.linalg.lstsq(scaled[:, :column], scaled[:, column])[0]
        involved = np.flatnonzero(np.abs(coefficients) > _TAKES_PART)
        others = [design.names[other] for other in involved]
        cause = "constant" if others in ([], ["Intercept"]) else f"collinear with {listing(others)}"
        raise InputError(
            f"The covariate {design.names[column]!r} is {cause}, so its effect cannot be "
            "estimated. Leave it out."
        )
