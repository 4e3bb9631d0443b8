"""The design-matrix builder, for formulas and for picked columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._arrays import Array
from ._errors import InputError, listing
from ._labels import in_order, labelled, numbers

# All that a formula may call besides patsy's own C(), I(), Q() and the like.
FORMULA_NAMES = {"np": np, "log": np.log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt}


@dataclass(frozen=True)
class Terms:
    """A model given by column names, in place of a formula.

    A formula is Python code, and is run. These names are only looked up, so any text is safe.
    Text and categorical columns are coded against their first level, as in a formula.

    >>> print(Terms("LRUG", ["WatrCont", "Topo"]))
    LRUG ~ WatrCont + Topo
    """

    response: Hashable
    covariates: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        given = self.covariates
        object.__setattr__(self, "covariates", (given,) if isinstance(given, str) else tuple(given))
        if self.response in self.covariates:
            raise InputError(f"{self.response!r} is the response. Take it out of the covariates.")

    def __str__(self) -> str:
        return f"{self.response} ~ {' + '.join(map(str, self.covariates)) or 1}"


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
    offset: Array | None = None
    weights: Array | None = None
    trials: Array | None = None
    recipe: Any = None  # patsy's, for coding new rows by a formula


def require_table(table: Any) -> pd.DataFrame:
    table = labelled(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a DataFrame, such as study.table, not {type(table).__name__}.")
    if not table.columns.is_unique:
        repeated = listing(table.columns[table.columns.duplicated()].unique())
        raise InputError(f"Several columns are called {repeated}. Rename them.")
    return table


def require_columns(table: pd.DataFrame, names: Sequence[Hashable]) -> None:
    unknown = [name for name in names if name not in table.columns]
    if unknown:
        raise InputError(
            f"The table has no column {listing(unknown)}. Its columns are "
            f"{listing(table.columns, 12)}."
        )


def build_design(formula: Any, table: pd.DataFrame, **extras: Any) -> Design:
    """`extras` are offset, weights and trials: each a column's name, values, or None."""
    if isinstance(formula, Terms):
        design = _from_terms(formula, table)
    elif isinstance(formula, str) and "~" in formula:
        design = _from_formula(formula, table)
    else:
        raise InputError(f"{formula!r} is not a model. Write one as 'y ~ x1 + x2', or 'y ~ 1'.")
    _require_full_rank(design)
    columns: dict[str, Any] = {
        name: numbers(per_row(given, table, f"the {name}"), f"the {name}", table.index)
        for name, given in extras.items()
        if given is not None
    }
    if "weights" in columns and (columns["weights"] <= 0).any():
        raise InputError(
            f"Rows {listing(table.index[columns['weights'] <= 0])} have a weight of zero or "
            "less. Drop those rows before building the spatial weights."
        )
    return replace(design, **columns)


def per_row(given: Any, table: pd.DataFrame, what: str) -> Any:
    if isinstance(given, str):
        require_columns(table, [given])
        return table[given]
    if hasattr(given, "n_links"):
        raise InputError(
            f"Spatial weights were given as {what}, which here are one number per row. They "
            "belong in the basis, or in place of the coordinates."
        )
    values = in_order(given, table.index, True, what)
    if values.ndim != 1:
        raise InputError(f"Give {what} as one column, or as a column's name.")
    return values


def used_columns(formula: Any, table: pd.DataFrame) -> list[Hashable]:
    """The columns that a model reads, found without running it."""
    if isinstance(formula, Terms):
        require_columns(table, [formula.response, *formula.covariates])
        return [formula.response, *formula.covariates]
    import ast

    import patsy

    try:
        model = patsy.ModelDesc.from_formula(formula)
        factors = [f for term in model.lhs_termlist + model.rhs_termlist for f in term.factors]
        nodes = [node for factor in factors for node in ast.walk(ast.parse(factor.code))]
    except (patsy.PatsyError, SyntaxError) as error:
        raise _formula_error(formula, table, error) from error
    words = {getattr(node, "id", getattr(node, "value", None)) for node in nodes}
    return [name for name in table.columns if isinstance(name, str) and name in words]


def require_complete(table: pd.DataFrame) -> None:
    gaps = table.isna()
    if gaps.to_numpy().any():
        raise InputError(
            f"Missing values in {listing(table.columns[gaps.any()])}: rows "
            f"{listing(table.index[gaps.any(axis=1)])}. The weights and the basis must be built "
            'without those rows: use study.dropna(columns), or missing="drop" in spatial_filter.'
        )


def code_columns(
    table: pd.DataFrame, chosen: Sequence[Hashable], levels: dict[Any, pd.Index] | None = None
) -> tuple[Array, tuple[str, ...], dict[str, slice]]:
    """An intercept, the numeric columns, and an indicator for each level but the first.

    `levels` are those of an earlier table; without them, each column's own are used.
    """
    blocks, names, terms = [np.ones((len(table), 1))], ["Intercept"], {"Intercept": slice(0, 1)}
    for name in chosen:
        column = table[name]
        if column.dtype.kind in "mM":
            raise InputError(f"{name!r} holds dates. Convert it to a number, such as the year.")
        if column.dtype.kind in "iuf" if levels is None else name not in levels:
            blocks.append(numbers(column, f"the column {name!r}")[:, None])
            coded = [str(name)]
        else:
            require_complete(column.to_frame())
            known = own_levels(column) if levels is None else levels[name]
            codes = known.get_indexer(column.astype(object))
            if (codes < 0).any():
                raise InputError(
                    f"{name!r} holds {listing(column[codes < 0].unique())}, which the model has "
                    f"not seen. It knows {listing(known)}."
                )
            blocks.append(codes[:, None] == np.arange(1, len(known)))
            coded = [f"{name}[T.{level}]" for level in known[1:]]
        terms[str(name)] = slice(len(names), len(names) + len(coded))
        names += coded
    if len(set(names)) < len(names):
        raise InputError(f"Two of the terms {listing(names)} share a name. Rename a column.")
    return np.hstack(blocks), tuple(names), terms


def own_levels(column: pd.Series) -> pd.Index:
    levels = pd.Categorical(column).remove_unused_categories().categories
    if not 1 < len(levels) < len(column):
        raise InputError(
            f"{column.name!r} has {len(levels)} different values in {len(column)} rows, so it "
            "cannot serve as a category. Leave it out."
        )
    return levels


def covariate_matrix(covariates: Any, labels: pd.Index, by_label: bool) -> Array:
    """An intercept and the coded covariates, a row per label."""
    if covariates is None:
        return np.ones((len(labels), 1))
    covariates = in_order(covariates, labels, by_label, "the covariates")
    frame = require_table(pd.DataFrame(covariates).infer_objects())
    return code_columns(frame, [name for name in frame.columns if name != "Intercept"])[0]


def _from_terms(model: Terms, table: pd.DataFrame) -> Design:
    require_columns(table, [model.response, *model.covariates])
    response = numbers(table[model.response], f"the response {model.response!r}")
    coded = code_columns(table, model.covariates)
    return Design(model, table, str(model.response), response, *coded)


def formula_data(formula: str, table: pd.DataFrame) -> pd.DataFrame:
    """The columns that a formula reads, in types that patsy codes as `Terms` would."""
    data = pd.DataFrame(table[used_columns(formula, table)])
    require_complete(data)
    response = formula.partition("~")[0].strip()
    for name, column in data.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            data[name] = column.cat.remove_unused_categories()
        elif column.dtype.kind == "b":
            data[name] = column.to_numpy(float if name == response else bool)
        elif not isinstance(column.dtype, np.dtype):
            data[name] = column.to_numpy(float if column.dtype.kind in "iuf" else object)
    return data


def _from_formula(formula: str, table: pd.DataFrame) -> Design:
    import patsy

    data = formula_data(formula, table)
    try:
        with np.errstate(all="ignore"):  # log(0) is reported below, with its rows
            left, right = patsy.dmatrices(
                formula, data, patsy.EvalEnvironment([FORMULA_NAMES]), patsy.NAAction(NA_types=[])
            )
    except patsy.PatsyError as error:
        raise _formula_error(formula, table, error) from error
    name = formula.partition("~")[0].strip()
    if any(info.type != "numerical" for info in left.design_info.factor_infos.values()):
        raise InputError(f"The response {name!r} is not numeric. Code it as numbers, 0 and 1 say.")
    names = tuple(right.design_info.column_names)
    response = numbers(np.asarray(left), f"the response {name!r}", table.index)
    matrix = numbers(pd.DataFrame(np.asarray(right), table.index, names), "the covariates")
    response = response[:, 0] if response.shape[1] == 1 else response
    terms = dict(right.design_info.term_name_slices)
    return Design(formula, table, name, response, matrix, names, terms, recipe=right.design_info)


def new_rows(design: Design, table: Any, labels: pd.Index, by_label: bool) -> Array:
    """The design matrix for other rows, coded as the model's own were."""
    import patsy

    model, old = design.formula, design.table
    table = (
        pd.DataFrame(index=labels)
        if table is None
        else in_order(table, labels, by_label, "the table")
    )
    if isinstance(model, Terms):
        require_columns(require_table(table), model.covariates)
        levels = {c: own_levels(old[c]) for c in model.covariates if old[c].dtype.kind not in "iuf"}
        return code_columns(table, model.covariates, levels)[0]
    right = "~" + model.partition("~")[2]
    require_columns(require_table(table), used_columns(right, old))
    data = formula_data(right, table)
    # As plain values: patsy refuses a categorical column that lacks some of the levels.
    data = data.astype(dict.fromkeys(data.select_dtypes("category"), object))
    try:
        (matrix,) = patsy.build_design_matrices([design.recipe], data, NA_action="raise")
    except patsy.PatsyError as error:
        raise InputError(f"The new table does not fit the formula: {error.message}") from error
    return numbers(np.asarray(matrix), "the new covariates")


def _formula_error(formula: str, table: pd.DataFrame, error: Exception) -> InputError:
    if "offset(" in formula:
        return InputError("Pass an offset as the argument offset=…, not inside the formula.")
    return InputError(
        f"The formula {formula!r} cannot be read: {getattr(error, 'message', error)}. The columns "
        f"are {listing(table.columns, 12)}. Write an unusual name as Q('my name'), or use "
        "se.Terms(response, covariates)."
    )


def _require_full_rank(design: Design) -> None:
    n, p = design.matrix.shape
    if n < p + 3:
        raise InputError(
            f"{n} sites are too few for {p} coefficients and a test of the residuals. Use fewer "
            f"covariates, or at least {p + 3} sites."
        )
    norms = np.linalg.norm(design.matrix, axis=0)
    scaled = design.matrix / np.where(norms > 0, norms, 1)
    triangle = np.linalg.qr(scaled, mode="r")
    redundant = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-8)
    if redundant.size:
        column = redundant[0]
        share = np.linalg.lstsq(scaled[:, :column], scaled[:, column])[0]
        others = [design.names[other] for other in np.flatnonzero(np.abs(share) > 1e-6)]
        cause = "constant" if others in ([], ["Intercept"]) else f"collinear with {listing(others)}"
        raise InputError(
            f"The covariate {design.names[column]!r} is {cause}, so its effect cannot be "
            "estimated. Leave it out."
        )
