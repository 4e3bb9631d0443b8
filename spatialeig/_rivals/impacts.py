"""What a covariate does in a lag model, where a change spreads (LeSage & Pace 2009).

If y = ρWy + xβ + Wxγ + …, then ∂y/∂xᵀ = (I − ρW)⁻¹ (βI + γW) = βI + (ρβ + γ) G, with
G = (I − ρW)⁻¹ W. The direct impact is that matrix's mean diagonal, and the total its mean row sum.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._base.arrays import Array


def impacts(
    multiplier: Array,
    parameters: Array,
    covariance_root: Array,
    names: Sequence[str],
    lagged_columns: list[int],
) -> pd.DataFrame:
    """By term, the direct, indirect and total impacts, with standard errors by the delta method.

    `multiplier` is G. The `parameters` are the β of each name, the γ of each lagged column, and ρ.
    """
    n = len(multiplier)
    rho = parameters[-1]

    # These rows pick each term's β, its γ (0 if it has no lag), and ρ from the parameters.
    identity = np.eye(len(parameters))
    of_beta = identity[: len(names)]
    of_gamma = np.zeros_like(of_beta)
    of_gamma[lagged_columns] = identity[len(names) : -1]
    of_rho = identity[-1]
    beta = of_beta @ parameters
    passed_on = rho * beta + of_gamma @ parameters

    def impact(mean: float, derivative: float) -> tuple[Array, Array]:
        """β + (ρβ + γ) m and its gradient, from a mean m of G and dm/dρ."""
        by_rho = beta * mean + passed_on * derivative
        gradient = (1 + rho * mean) * of_beta + mean * of_gamma + np.outer(by_rho, of_rho)
        return beta + passed_on * mean, gradient

    # dG/dρ = G²
    direct = impact(multiplier.trace() / n, np.einsum("ij,ji", multiplier, multiplier) / n)
    total = impact(multiplier.sum() / n, multiplier.sum(axis=0) @ multiplier.sum(axis=1) / n)
    indirect = (total[0] - direct[0], total[1] - direct[1])

    columns = {}
    for kind, (value, gradient) in {"direct": direct, "indirect": indirect, "total": total}.items():
        columns[kind] = value
        columns[f"{kind}_std_error"] = np.linalg.norm(gradient @ covariance_root, axis=1)
    table = pd.DataFrame(columns, pd.Index(names, name="term"))
    return table.drop(index="Intercept", errors="ignore")
