"""Step 5. The design, the families and the fits: GLM, LASSO, ridge and the random field."""

from .baseline import dispersion_notes, fit_baseline, require_converged
from .chord import fit_each
from .crossvalidation import Chosen, Problem, cross_validate, fit_at, from_products
from .design import (
    Design,
    Formula,
    Model,
    build_design,
    coded_rows,
    new_offset,
    new_rows,
    offset_values,
    per_row,
    read_model,
)
from .families import Family, family_named
from .field.dates import has_a_level_each
from .field.fitting import Field, FieldFit, fit_field, shared_field
from .field.held_out import held_out
from .field.layout import EXACT_SITES
from .field.slopes import SlopeShapes
from .field.surfaces import Surfaces
from .glm import Fit, fit_design, fit_glm, residuals
from .likelihood import Profile, profile
from .response import Response, checked_response
from .ridge import fit_ridge, ridge_from_products
from .setting import Setting
from .terms import Terms
from .visits import Visits

__all__ = [
    "EXACT_SITES",
    "Chosen",
    "Design",
    "Family",
    "Field",
    "FieldFit",
    "Fit",
    "Formula",
    "Model",
    "Problem",
    "Profile",
    "Response",
    "Setting",
    "SlopeShapes",
    "Surfaces",
    "Terms",
    "Visits",
    "build_design",
    "checked_response",
    "coded_rows",
    "cross_validate",
    "dispersion_notes",
    "family_named",
    "fit_at",
    "fit_baseline",
    "fit_design",
    "fit_each",
    "fit_field",
    "fit_glm",
    "fit_ridge",
    "from_products",
    "has_a_level_each",
    "held_out",
    "new_offset",
    "new_rows",
    "offset_values",
    "per_row",
    "profile",
    "read_model",
    "require_converged",
    "residuals",
    "ridge_from_products",
    "shared_field",
]
