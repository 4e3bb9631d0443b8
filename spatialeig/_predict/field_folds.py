"""A fitted field model's own specification, fitted afresh to a fold and asked for the rest."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.progress import silent
from .._field.placing import label_columns, new_positions
from .._field.predictor import Targets
from .._field.specification import Specification
from .._study.sites.points import PointSites
from .inputs import require_places
from .refitting import Refit


@dataclass(frozen=True, eq=False)
class FieldFolds:
    specification: Specification
    sites: PointSites

    def held_out(self, fitted: Array, new: Array, tell: Any) -> Array:
        """The means of the `new` rows, as one column. `tell` is a function of text, or False."""
        design = self.specification.setting.design
        response = self.specification.setting.base.response
        structure = self.specification.structure
        require_places(self.sites.take(fitted), 2)
        refit = Refit.of(
            response.take(fitted),
            design.matrix[fitted],
            tuple(design.terms.values()),
            structure.take(fitted),
            partial(tell, "Fitting the field") if tell else silent,
        )
        predictor = refit.predictor
        positions = new_positions(predictor.fit, self.sites.embedded[new], self._labels.iloc[new])
        curves = {name: basis[new] for name, basis in structure.curves.items()}
        positions = replace(positions, loadings=positions.loadings | curves)
        targets = Targets(positions, refit.rows(design.matrix[new]), response.offset[new])
        return np.asarray(predictor.means(targets) * response.trials[new])[:, None]

    @cached_property
    def _labels(self) -> pd.DataFrame:
        columns = label_columns(self.specification.structure)
        return pd.DataFrame(columns, self.specification.setting.samples.labels)
