"""Whether held-out predictions stay on the scale of the data, for every bundled response.

SHARE=0.1 python held_out.py  # a random tenth of the models; all of them take 15 minutes
"""

import os

import numpy as np
import pandas as pd

from common import run


def sizes():
    """Each size is over the largest observed value; the error is over that of the mean."""
    from bundled_models import bundled_models, held_out_sizes

    rng = np.random.default_rng(int(os.environ.get("SEED", 0)))
    models = [one for one in bundled_models() if rng.random() < float(os.environ.get("SHARE", 1))]
    found = pd.DataFrame(
        [held_out_sizes(*one) for one in models], pd.MultiIndex.from_tuples(models)
    )
    print(f"{len(found):,} models, of which {np.isfinite(found).all(axis=1).sum():,} are finite")
    print(found.quantile([0.5, 0.9, 0.99, 1]).round(2).to_string())
    print(found.groupby(level=3).max().round(2).to_string())
    print(found.nlargest(5, "error").round(2).to_string())
    print(found.nlargest(5, "upper").round(2).to_string())


if __name__ == "__main__":
    run(sizes)
