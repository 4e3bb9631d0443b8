"""The checked data of a prediction model, as bare arrays, and the score of its predictions."""

from dataclasses import dataclass, replace

from .._base.arrays import Array
from .._model.families import Family, family_named
from .._study.sites.points import PointSites


@dataclass(frozen=True, eq=False)
class Training:
    sites: PointSites
    y: Array  # (site, response)
    covariates: Array  # coded and centred, without an intercept
    terms: tuple[slice, ...]  # the columns of each covariate, counted with an intercept
    family: Family
    method: str  # "field", "lasso", "ranked" or "ridge"
    folds: Array  # each sample's fold, for tuning
    effort: Array  # each sample's exposure or trials; ones if none was given
    has_effort: bool
    log: bool  # whether the field is fitted to log y
    landmarks: PointSites | None = None  # without them, the eigenfunctions are exact
    groups: Array | None = None  # each sample's group, of those that folds keep whole
    notes: tuple[str, ...] = ()  # on the use of a study's roles

    def take(self, rows: Array) -> "Training":
        """The data of these rows alone."""
        return replace(
            self,
            sites=self.sites.take(rows),
            y=self.y[rows],
            covariates=self.covariates[rows],
            folds=self.folds[rows],
            effort=self.effort[rows],
            groups=None if self.groups is None else self.groups[rows],
        )

    def distance_to_nearest(self, points: Array) -> Array:
        """How far each point is from the nearest sample."""
        chords, _ = self.sites.index.query(self.sites.embed(points))
        return self.sites.arc(chords)


# Families whose own deviance has a fitted parameter are scored by one that has none.
_SCORED_AS = {"negative_binomial": "poisson", "beta": "binomial"}


def deviance(family: Family, y: Array, means: Array, effort: Array) -> Array:
    """Each value's deviance, on a scale that any two fits share. Tweedie's power is 1.5."""
    scored = family_named(_SCORED_AS.get(family.name, family.name))
    effort = effort[:, None]
    return effort * scored.unit_deviance(y / effort, means / effort)
