"""What the methods do, and which of them suit a model and a study."""

from ..._panels.neighbours import scales_of
from ..._state.choices import FAMILIES, RIVALS
from ..._state.settings import Settings, State

MEANINGS = {
    "glm": "Ordinary regression, which takes the sites to be independent.",
    "trend": "Adds a cubic surface in the coordinates. Its p-values are too small.",
    "gam": "Adds a flexible smooth surface. Its p-values are often too small.",
    "autocovariate": "Adds the neighbours' mean response. It pulls the slopes towards zero.",
    "gls": "Errors are the more alike the nearer the sites. Good for testing a covariate.",
    "car": "Each error depends on its neighbours', given all others. Suits polygons and grids.",
    "sar_error": "All errors depend on their neighbours' at once. Suits polygons and grids.",
    "sar_lag": "The response spreads between neighbours. Read its impacts, not its slopes.",
    "sar_mixed": "The response spreads, and the neighbours' covariates count too.",
    "glmm": "Correlated errors, also for counts and presences.",
    "gee": "Corrects the standard errors by a correlation that is read from the residuals.",
    "gee_cluster": "Allows for correlation within small blocks of a grid, but not between them.",
    "sevm": "The fit on Explore. It maps the pattern, but its p-values are too small.",
    "random_effect_filter": "A random-effect filter. The one to trust for testing a covariate.",
}
_GAUSSIAN_ONLY = ("gls", "car", "sar_error", "sar_lag", "sar_mixed")
_ON_COORDINATES = ("trend", "gam", "gee_cluster")


def unsuited(settings: Settings | State) -> dict[str, str]:
    """The methods that cannot be used here, and what they need."""
    needs: dict[str, str] = {}
    if settings.family != "gaussian":
        reason = f"they need Gaussian errors, and the family is {FAMILIES[settings.family]}"
        needs |= dict.fromkeys(_GAUSSIAN_ONLY, reason)
    if (kind := scales_of(settings.study).kind) in ("tree", "matrix"):
        has = "a tree" if kind == "tree" else "distances"
        needs |= dict.fromkeys(_ON_COORDINATES, f"they need coordinates, and this study has {has}")
    return needs


def ticked(settings: Settings | State) -> list[str]:
    """Ticks that do not suit are kept in the settings, for when the family changes back."""
    left_out = unsuited(settings)
    return [name for name in RIVALS if name in settings.rivals and name not in left_out]


def why_not_offered(settings: Settings | State) -> list[str]:
    needs = unsuited(settings)
    return [
        f"Not offered, since {why}: {', '.join(RIVALS[n] for n in needs if needs[n] == why)}."
        for why in dict.fromkeys(needs.values())
    ]
