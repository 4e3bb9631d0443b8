"""The shared F test, against statsmodels."""

import numpy as np
import statsmodels.api as sm
from scipy import stats

from spatialeig._base.arrays import orthonormal, project_off
from spatialeig._base.ftest import f_test_of_span, f_test_p
from support import close


def test_the_f_test_and_its_chi_square_form_are_those_of_nested_regressions():
    rng = np.random.default_rng(0)
    x, y = sm.add_constant(rng.normal(size=(40, 5))), 2 * rng.normal(size=40)
    small, large = sm.OLS(y, x[:, :3]).fit(), sm.OLS(y, x).fit()
    span = orthonormal(project_off(x[:, 3:], orthonormal(x[:, :3])))
    close(f_test_of_span(small.resid, span, 37), [large.compare_f_test(small)[1], large.scale])
    known = f_test_of_span(small.resid, span, 37, known_variance=True)
    close(known.p_value, stats.chi2.sf(small.ssr - large.ssr, 3))


def test_the_f_test_at_its_limits():
    assert f_test_p(1.0, 1, 0.0, 5) == 0 and f_test_p(-1e-17, 1, 1.0, 5) == 1
    assert np.isnan(f_test_p(0.0, 0, 1.0, 5))
