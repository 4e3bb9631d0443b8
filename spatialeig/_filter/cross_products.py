"""Least squares with one more column at a time, on cross products alone.

Let z be a candidate projected off the model, r the residuals and S the weights. Adding z gives the
residuals r − bz, b = zᵀr / zᵀz, whose Moran's I needs only zᵀz, zᵀr, zᵀSz and zᵀSr. A step updates
these four for all candidates, and its cost does not depend on the number of sites.
"""

import numpy as np

from .._base.arrays import Array, column_dots, project_off
from .._diagnostics.forms import Form

COLLINEAR = 1e-8  # a candidate with less than this share of its squares outside the model is in it
_BATCH = 32  # candidates whose cross products are formed at once
_CANCELLED = 1e-5  # when the squares have fallen to this share, they are summed afresh


class Sweep:
    """The model is an orthonormal Q. Its "powers" are I, each form's S, and each form's S²."""

    def __init__(self, residuals: Array, span: Array, columns: Array, forms: list[Form]) -> None:
        self.columns, self.forms = columns, forms
        (self.n, self.size), k = span.shape, columns.shape[1]
        most, powers = min(self.n, self.size + k), 1 + 2 * len(forms)
        self.with_columns = np.empty((powers, most, k))  # Qᵀ · power · columns
        self.with_itself = np.empty((powers, most, most))  # Qᵀ · power · Q
        for power, lagged in enumerate(self._powers(span)):
            self.with_columns[power, : self.size] = lagged.T @ columns
            self.with_itself[power, : self.size, : self.size] = lagged.T @ span
        self.formed: dict[int, Array] = {}  # a candidate · power · columns
        self.promise = np.zeros(k)  # lowest for the candidates that are likely to come next
        self.entered: list[int] = []
        self._rows, self._spelled, self._residuals = span.T, self.size, residuals
        self._given = self.size

        along, *lagged_along = self.with_columns[: 1 + len(forms), : self.size]
        inner, squared = np.split(self.with_itself[1:, : self.size, : self.size], 2)
        own = column_dots(columns, columns)
        self.floor, self.zz = COLLINEAR * own.clip(1e-12 * own.max(initial=0)), own
        self.zz -= column_dots(along, along)
        self.zsz = np.array(
            [
                form.products(columns) - column_dots(along, 2 * lagged - within @ along)
                for form, lagged, within in zip(forms, lagged_along, inner, strict=True)
            ]
        )
        self.scales = np.array([form.scale for form in forms])
        # tr(MS) and tr(MSMS), where M projects off the model
        self.first = -np.trace(inner, axis1=1, axis2=2)
        self.second = np.array([form.squares for form in forms]) + (inner**2).sum(axis=(1, 2))
        self.second -= 2 * np.trace(squared, axis1=1, axis2=2)
        self._sum_afresh()

    def add(self, candidate: int) -> bool:
        """Put a candidate in the model; False if it is there already."""
        if self.zz[candidate] <= self.floor[candidate]:
            return False
        t, f, length = self.size, len(self.forms), np.sqrt(self.zz[candidate])
        # The new unit vector is q = (the candidate − Q · along) / length.
        crossed = self.with_columns[:, :t, candidate]
        along = crossed[0]
        new = (self._products(candidate) - along @ self.with_columns[:, :t]) / length
        earlier = (crossed[1:] - self.with_itself[1:, :t, :t] @ along) / length
        own = (new[1:, candidate] - earlier @ along) / length
        self.with_columns[:, t] = new
        self.with_itself[1:, t, :t] = self.with_itself[1:, :t, t] = earlier
        self.with_itself[1:, t, t] = own

        zq, zsq = new[0], new[1 : 1 + f] - earlier[:f] @ self.with_columns[0, :t]
        qr, qsr, qsq = self.zr[candidate] / length, self.zsr[:, candidate] / length, own[:f]
        self.zsr += zq * (qr * qsq - qsr)[:, None] - qr * zsq
        self.zsz += zq * (zq * qsq[:, None] - 2 * zsq)
        self.zz -= zq * zq
        self.zr -= zq * qr
        self.rsr += qr * (qr * qsq - 2 * qsr)
        self.squares -= qr * qr
        self.first -= qsq
        self.second -= 2 * (own[f:] - (earlier[:f] ** 2).sum(axis=1)) - qsq**2
        self.size += 1
        self.entered.append(candidate)
        if self.squares < _CANCELLED * self._summed:
            self._sum_afresh()
        return True

    @property
    def moran(self) -> Array:
        return self.scales * self.rsr / self.squares

    @property
    def moments(self) -> Array:
        """Each form's mean and variance without autocorrelation."""
        traces = zip(self.forms, self.first.tolist(), self.second.tolist(), strict=True)
        return np.array([form.normal_moments(a, b, self.n - self.size) for form, a, b in traces])

    def by_site(self) -> tuple[Array, Array]:
        """The residuals and Q themselves, which only some tests need."""
        if self.size > len(self._rows):
            room = np.empty((min(2 * self.size + 32, self.n) - len(self._rows), self.n))
            self._rows = np.vstack([self._rows, room])
        for t in range(self._spelled, self.size):
            q = self.columns[:, self.entered[t - self._given]]
            q = project_off(project_off(q, self._rows[:t].T), self._rows[:t].T)
            self._rows[t] = q = q / np.sqrt(q @ q)
            self._residuals = self._residuals - (q @ self._residuals) * q
        self._spelled = self.size
        return self._residuals, self._rows[: self.size].T

    def _sum_afresh(self) -> None:
        residuals, span = self.by_site()
        residuals = project_off(residuals, span)
        lags = np.column_stack([form.lag(residuals) for form in self.forms])
        self.squares = self._summed = float(residuals @ residuals)
        self.rsr = residuals @ lags
        self.zr, self.zsr = residuals @ self.columns, project_off(lags, span).T @ self.columns

    def _powers(self, values: Array) -> list[Array]:
        lags = [form.lag(values) for form in self.forms]
        return [values, *lags, *(form.lag(lag) for form, lag in zip(self.forms, lags, strict=True))]

    def _products(self, candidate: int) -> Array:
        """One pass over the columns serves this candidate and the likeliest next ones."""
        if candidate not in self.formed:
            known = {candidate, *self.formed, *self.entered}
            likely = [j for j in np.argsort(self.promise, kind="stable").tolist() if j not in known]
            batch = [candidate, *likely[: max(_BATCH // len(self.forms), 4) - 1]]
            lags = self._powers(np.ascontiguousarray(self.columns[:, batch]))
            products = np.stack([lagged.T @ self.columns for lagged in lags], axis=1)
            self.formed.update(zip(batch, products, strict=True))
        return self.formed.pop(candidate)
