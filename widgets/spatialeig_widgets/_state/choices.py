"""The values that settings can take, and what the pages call them."""

NEIGHBOURS = {
    "broad": "Broad patterns",
    "matrix": "Supplied weights",
    "temporal": "Consecutive times",
    "phylogenetic": "Shared branches",
    "distance": "Within a distance",
    "kernel": "Weighting function",
    "pcnm": "Original PCNM",
    "delaunay": "Delaunay triangles",
    "thiessen": "Thiessen polygons",
    "gabriel": "Gabriel graph",
    "relative": "Relative neighbours",
    "mst": "Spanning tree",
    "knn": "k nearest",
    "rook": "Rook (shared border)",
    "queen": "Queen (any contact)",
}
FAMILIES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "quasipoisson": "Quasi-Poisson",
    "negative_binomial": "Negative binomial",
    "gamma": "Gamma",
    "tweedie": "Tweedie",
    "beta": "Beta",
    "quasibinomial": "Quasi-binomial",
}
FAMILY_HINTS = {
    "gaussian": "For measurements that scatter evenly around their mean.",
    "binomial": "For presences (0 or 1), or successes out of some trials.",
    "poisson": "For counts whose variance equals their mean.",
    "quasipoisson": "For counts whose variance is a multiple of their mean.",
    "negative_binomial": "For clumped counts, whose variance grows faster than their mean.",
    "gamma": "For skewed amounts above zero, such as concentrations.",
    "tweedie": "For amounts with exact zeros, such as biomass.",
    "beta": "For shares between 0 and 1 that never reach either.",
    "quasibinomial": "For shares with zeros or ones, such as cover, or overdispersed successes.",
}
LOG_FAMILIES = ("poisson", "quasipoisson", "negative_binomial", "gamma", "tweedie")  # take exposure
TRIAL_FAMILIES = ("binomial", "quasibinomial")
LINKS = {
    "gaussian": "identity",
    **dict.fromkeys(LOG_FAMILIES, "log"),
    **dict.fromkeys((*TRIAL_FAMILIES, "beta"), "logit"),
}
METHODS = {
    "moran": "Lowest Moran's I",
    "forward": "Forward selection",
    "aic": "Lowest AIC",
    "lasso": "LASSO",
    "all": "All vectors",
    "manual": "Picked by hand",
}
WEIGHTINGS = {
    "binary": "All equal",
    "linear": "1 − d/dmax",
    "power": "1 − (d/dmax)^shape",
    "inverse": "1/d^shape",
}
CODINGS = {
    "raw": "As they are",
    "binary": "Binary",
    "row": "Rows sum to 1",
    "global": "All sum to n",
    "unit": "All sum to 1",
    "variance": "Variance-stabilising",
}
MASKS = {"none": "None", "sea": "Sea only", "land": "Land only", "boundary": "Your boundary"}
AREAS = {"m²": 1.0, "hectare": 1e4, "km²": 1e6}  # in m²
# Those of the Predict page's kernels.
PREDICTED_FAMILIES = {name: FAMILIES[name] for name in ("gaussian", "binomial", "poisson")}
PREDICTORS = {
    "field": "Field model",
    "lasso": "LASSO",
    "ranked": "Ranked least squares",
    "ridge": "Ridge",
}
RIVALS = {
    "random_effect_filter": "Field model",
    "glm": "Plain regression (GLM)",
    "trend": "Trend surface",
    "gam": "Smooth surface (GAM)",
    "autocovariate": "Autocovariate",
    "gls": "Correlated errors (GLS)",
    "car": "Linked errors (CAR)",
    "sar_error": "Linked errors (SAR)",
    "sar_lag": "Spillover (SAR lag)",
    "sar_mixed": "Spillover (SAR mixed)",
    "glmm": "Mixed model (GLMM)",
    "gee": "Fixed correlation (GEE)",
    "gee_cluster": "Blocks of cells (GEE)",
    "sevm": "Eigenvector filter",
}
DISSIMILARITIES = {
    "bray": "Bray–Curtis",
    "jaccard": "Jaccard",
    "sorensen": "Sørensen",
    "sqrt_bray": "Root of Bray–Curtis",
    "sqrt_jaccard": "Root of Jaccard",
    "sqrt_sorensen": "Root of Sørensen",
}
TRANSFORMS = {
    "none": "None",
    "hellinger": "Hellinger",
    "chord": "Chord",
    "clr": "Centred log-ratio",
    "log1p": "Log (1 + x)",
    "standardise": "Standardise",
    **DISSIMILARITIES,
    "supplied": "Supplied dissimilarities",
}
ORDINATIONS = {
    "space": "Space",
    "environment": "Environment",
    "environment | space": "Environment alone",
    "nothing": "Everything (PCA)",
    "spatial_pca": "Spatial PCA",
}
EXPLORE_VIEWS = {
    "overview": "Overview",
    "field": "Field",
    "effects": "Effects",
    "diagnostics": "Diagnostics",
    "slopes": "Slopes",
    "sweep": "Sweep",
    "table": "Table",
}
CHECKED_MODELS = {"field": "Field model", "filter": "Filter"}
LAB_VIEWS = {
    "tests": "Test the tests",
    "moran": "Moran's I by hand",
    "vectors": "What an eigenvector map is",
    "compose": "Compose a map",
    "shrinking": "From picking to shrinking",
}
LAB_TARGETS = {"hills": "Two hills", "ring": "A ring with sharp edges", "noise": "Pure noise"}
EXPERIMENTS = {
    "space": "In space",
    "clusters": "In clusters",
    "time": "In time",
    "tree": "On a tree",
    "clustered_points": "Ten tight clusters",
    "density_dependent": "Two populations",
}
FOLDS = {"random": "Random", "systematic": "Systematic", "blocks": "Spatial blocks"}
AUTOCORRELATIONS = {"positive": "Positive", "negative": "Negative", "all": "Both"}
