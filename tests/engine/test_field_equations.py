"""The manual's page of equations, followed with plain NumPy, gives the program's p-value."""

import re

import numpy as np
from scipy import linalg, optimize, stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from spatialeig._field import priors
from support import ROOT, close


def as_text(value):
    if isinstance(value, priors.Prior):
        named = {"shape": value.shape, "sd": value.sd, "floor": value.floor}
        given = [f"{name} {number:g}" for name, number in named.items() if 0 < number < np.inf]
        return ", ".join([f"start {value.start:g}", *given])
    if isinstance(value, tuple):
        return ", ".join(map(as_text, value))
    return f"{value:,.4g}"


def test_the_table_has_every_prior_and_threshold():
    page = (ROOT / "docs/field-equations.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| ([A-Z_]+) \| (.*?) \| \S.* \|$", page, re.MULTILINE))
    assert listed == {name: as_text(v) for name, v in vars(priors).items() if name.isupper()}


def test_the_page_gives_the_p_value(mite, monkeypatch):
    y, n = mite.table.WatrCont.to_numpy(), 70
    x = np.c_[np.ones(n), mite.table.SubsDens]
    s = (mite.coords - mite.coords.mean()).to_numpy()
    s = s / np.sqrt(np.mean(np.sum(s**2, axis=1)))
    d, steps = cdist(s, s), s[:, None] - s
    spacing = np.median(minimum_spanning_tree(d).data)
    plain = np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)

    centring = np.eye(n) - 1 / n
    quadric = centring @ (s @ s.T + (s @ s.T) ** 2 / 2) @ centring

    def covariance(theta):
        rough, smooth, trend, noise, rough_range, smooth_range, a = np.exp(theta[:7])
        stretch = linalg.expm([[theta[7], theta[8]], [theta[8], -theta[7]]])
        squared = np.einsum("ijk,kl,ijl->ij", steps, stretch, steps)
        total = rough * np.exp(-np.sqrt(squared) / rough_range) + noise * np.eye(n)
        total += smooth * (1 + squared / (a * smooth_range**2)) ** -a
        return plain * (total + trend * quadric)

    def gls(theta):
        inverse = np.linalg.inv(covariance(theta))
        variance = np.linalg.inv(x.T @ inverse @ x)
        return variance @ x.T @ inverse @ y, variance, inverse

    shapes = np.array([0.05, 0.02, 0.02, 0.2])
    centres = np.log([spacing ** (1 / 3)] * 2 + [2])
    sds = np.array([max(1.2, -np.log(spacing) / 2)] * 2 + [1.5])

    def log_posterior(theta):
        slopes, variance, inverse = gls(theta)
        left = y - x @ slopes
        volume = np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(variance)[1]
        prior = shapes @ theta[:4] - 0.2 * np.exp(theta[:4] / 2).sum()
        prior -= np.sum(((theta[4:7] - centres) / sds) ** 2) / 2 + 2 * np.log1p(
            theta[7:] @ theta[7:]
        )
        return (volume - left @ inverse @ left) / 2 + prior

    start = np.r_[np.log([0.5, 0.1, 0.03, 0.2]), centres, 0, 0]
    theta = optimize.minimize(lambda at: -log_posterior(at), start).x
    slopes, variance, inverse = gls(theta)
    left = y - x @ slopes

    def gradient(of):
        return np.array([of(theta + h) - of(theta - h) for h in 1e-5 * np.eye(9)]) / 2e-5

    changes = gradient(covariance) @ inverse @ left
    information = changes @ (inverse - inverse @ x @ variance @ x.T @ inverse) @ changes.T / 2
    of_stretch = 4 / (1 + theta[7:] @ theta[7:])
    curvature = np.r_[shapes + 0.05 * np.exp(theta[:4] / 2), sds**-2, of_stretch, of_stretch]
    doubt = np.linalg.inv(information + np.diag(curvature))
    by_variance, by_slope = gradient(lambda t: gls(t)[1][1, 1]), gradient(lambda t: gls(t)[0][1])
    df = np.clip(2 * variance[1, 1] ** 2 / (by_variance @ doubt @ by_variance), 3, n - 2)

    a = np.sqrt(np.diag(inverse))
    whitening = linalg.sqrtm(inverse / np.outer(a, a)) * a
    influence = np.linalg.pinv(whitening @ x)
    free = np.eye(n) - whitening @ x @ influence
    e, f = free @ whitening @ left, influence[1] / np.linalg.norm(influence[1])
    q = e**2 / np.diag(free)
    excess = (f**2 @ q / q.mean() - 1) / np.sqrt(2 * np.sum((f**2 - 1 / n) ** 2))
    sandwiches = [(f**2 @ (q / np.diag(free)), 1 / (2 * np.sum(f**4)), excess)]
    windows = (1 - d / np.quantile(d, 1 / 3, axis=1)[:, None]).clip(0)
    windows *= (f / np.linalg.norm(windows, axis=1))[:, None]
    g = windows.T @ free @ windows
    r, m = np.sum((e @ windows) ** 2) / g.trace(), g.trace() ** 2 / np.sum(g**2)
    excess = (np.cbrt(r / max(1, e @ e / (n - 2))) - 1 + 2 / (9 * m)) / np.sqrt(2 / (9 * m))
    r, m, excess = np.array([*sandwiches, (r, m, excess)]).T
    w = expit(3 * (excess - 1.5))
    error = np.sqrt(variance[1, 1] * np.max(1 + w * (r - 1).clip(0)) + by_slope @ doubt @ by_slope)
    df = 1 / np.max(1 / df + w**2 * (1 / m - 1 / df).clip(0))
    expected = [slopes[1], error, 2 * stats.t.sf(slopes[1] / error, df), df]

    def program():
        found = se.field_model("WatrCont ~ SubsDens", mite).coefficients
        return found.loc["SubsDens", ["estimate", "std_error", "p_value", "df"]]

    close(program(), expected, 0.1)  # its search stops a little short of the peak
    monkeypatch.setattr(priors, "LEAST_GAIN", 1e-9)
    close(program(), expected, 1e-3)
