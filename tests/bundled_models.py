"""Every bundled response on a map, with each covariate and with all, in each family that fits."""

import numpy as np
import pandas as pd

import spatialeig as se

STUDIES = ("mite", "doubs", "sids", "island", "nile_huron")
FOLDS = 4


def bundled_models():
    """Each is a study's name, a response, covariates and a family."""
    for name in STUDIES:
        study = se.datasets.load(name)
        choices = dict.fromkeys([*((one,) for one in study.covariates), study.covariates])
        for response in study.responses:
            for family in _families(study.table[response].dropna()):
                yield from ((name, response, covariates, family) for covariates in choices)


def _families(values):
    """The binomial family is fitted to presences."""
    if values.min() < 0:
        return ["gaussian"]
    counted = ["poisson", "negative_binomial"] if (values % 1 == 0).all() else []
    by_zeros = ["gamma"] if values.min() > 0 else ["tweedie", "binomial"]
    return ["gaussian", "quasipoisson", *counted, *by_zeros]


def held_out_sizes(name, response, covariates, family):
    """The largest of each held-out variable over the largest value; the RMSE over the SD."""
    study = se.datasets.load(name).dropna([response, *covariates])
    y = study.table[response].astype(float)
    y = 1.0 * (y > 0) if family == "binomial" else y
    table = study.table[list(covariates)]
    folds = np.random.default_rng(0).permutation(len(y)) % FOLDS
    found = []
    for out in (folds == fold for fold in range(FOLDS)):
        with se.quiet():
            model = se.PMEMRegressor(family=family).fit(study.coords[~out], y[~out], table[~out])
            limits = model.predict_interval(study.coords[out], table[out], level=0.95)
        found.append(limits.to_dataframe().assign(y=y[out].to_numpy()))
    found = pd.concat(found)
    sizes = found[["prediction", "sd", "upper", "mean_sd", "mean_upper"]].abs().max(skipna=False)
    error = np.sqrt(np.mean((found.prediction - found.y) ** 2))
    return {"error": error / y.std(ddof=0), **sizes / y.abs().max()}
