"""What the methods do, and which of them suit a model and a study."""

from collections.abc import Mapping

from ..._state.choices import RIVALS

REPORTED = "random_effect_filter"  # the field model
MEANINGS = {
    REPORTED: "A random field, with calibrated tests. The one to report.",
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
}


def why_not_offered(needs: Mapping[str, str]) -> list[str]:
    """A sentence for each need in a comparison's `unsuited`."""
    return [
        f"Not offered without {need}: {', '.join(RIVALS[n] for n in needs if needs[n] == need)}."
        for need in dict.fromkeys(needs.values())
    ]
