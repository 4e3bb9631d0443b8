"""Least squares with one more column at a time, on cross products alone.

The names follow this notation:

    Q   an orthonormal basis of the model, and M = I − QQᵀ, which projects off it
    r   the residuals
    x   a candidate, and z = Mx, what it would add
    S   the weights of one form of Moran's I

Adding z gives the residuals r − bz, with b = zᵀr / zᵀz. Their Moran's I needs only zᵀz, zᵀr, zᵀSz
and zᵀSr, here `zz`, `zr`, `zsz` and `zsr`. A step updates these four for all candidates, and its
cost does not depend on the number of sites.

The test of I also needs traces with S². An axis called "power" therefore runs over the matrices P:
the identity, each form's S, and each form's S².
"""

import numpy as np

from .._base.arrays import Array, column_dots, project_off
from .._diagnostics.forms import QuadraticForm

COLLINEAR = 1e-8  # a candidate with less than this share of its squares outside the model is in it
_BATCH = 32  # candidates whose products are formed at once: a pass is bound by memory, not by sums
_FIRST_ROOM = 256  # candidates that can enter before the tables are enlarged: most selections
_CANCELLED = 1e-5  # subtraction has cost five digits when rᵀr falls to this share, so sum afresh


class CrossProducts:
    """A regression, and what each candidate would do to its fit and to its Moran's I."""

    def __init__(
        self, residuals: Array, span: Array, candidates: Array, forms: list[QuadraticForm]
    ) -> None:
        self.n_rows, self.rank = span.shape
        self.scales = np.array([form.scale for form in forms])
        # The caller's scores, lowest for the candidates that are likely to come next.
        self.priority = np.zeros(candidates.shape[1])
        self._candidates = candidates
        self._forms = forms
        self._entered: list[int] = []
        self._products_ahead: dict[int, Array] = {}  # xᵀPX, for candidates that have not entered

        # Q and r themselves fall behind the cross products, until `residuals_and_span` is called.
        self._q_rows = span.T
        self._residuals = residuals
        self._first_rank = self.rank
        self._explicit_rank = self.rank

        self._sum_model_products(span)
        self._sum_candidate_products()
        self._sum_traces()
        self._sum_residual_products()

    @property
    def df(self) -> int:
        return self.n_rows - self.rank

    @property
    def moran(self) -> Array:
        """Each form's I = scale · rᵀSr / rᵀr."""
        return self.scales * self.rsr / self.rr

    @property
    def moments(self) -> Array:
        """Each form's mean and variance of I without autocorrelation."""
        traces = zip(self._forms, self._trace_ms.tolist(), self._trace_msms.tolist(), strict=True)
        return np.array([form.normal_moments(ms, msms, self.df) for form, ms, msms in traces])

    def add(self, candidate: int) -> bool:
        """Put a candidate in the model; False if the model spans it already."""
        if self.zz[candidate] <= self.least_zz[candidate]:
            return False
        rank = self.rank
        if rank == self._qpx.shape[1]:
            self._make_room()
        n_forms = len(self._forms)

        # The new column of Q is q = (x − Qa) / |z|, with a = Qᵀx.
        length = np.sqrt(self.zz[candidate])
        a = self._qpx[0, :rank, candidate]
        # qᵀPX = (xᵀPX − aᵀQᵀPX) / |z|
        new_with_candidates = (self._products(candidate) - a @ self._qpx[:, :rank]) / length
        # QᵀPq = (QᵀPx − QᵀPQa) / |z|, for each power but the identity
        old_with_x = self._qpx[1:, :rank, candidate]
        new_with_old = (old_with_x - self._qpq[1:, :rank, :rank] @ a) / length
        # qᵀPq = (qᵀPx − qᵀPQa) / |z|, likewise
        new_with_itself = (new_with_candidates[1:, candidate] - new_with_old @ a) / length
        self._qpx[:, rank] = new_with_candidates
        self._qpq[1:, rank, :rank] = new_with_old
        self._qpq[1:, :rank, rank] = new_with_old
        self._qpq[1:, rank, rank] = new_with_itself

        # q with every z and with r. Here zᵀSq = xᵀSq − (Qᵀx)ᵀQᵀSq.
        model_sq = new_with_old[:n_forms]
        zq = new_with_candidates[0]
        zsq = new_with_candidates[1 : 1 + n_forms] - model_sq @ self._qpx[0, :rank]
        qr = self.zr[candidate] / length
        qsr = self.zsr[:, candidate] / length
        qsq = new_with_itself[:n_forms]
        qssq = new_with_itself[n_forms:]

        # Put z ← z − (zᵀq)q and r ← r − (qᵀr)q into each product, and multiply out.
        self.zsr += zq * (qr * qsq - qsr)[:, None] - qr * zsq
        self.zsz += zq * (zq * qsq[:, None] - 2 * zsq)
        self.zz -= zq * zq
        self.zr -= zq * qr
        self.rsr += qr * (qr * qsq - 2 * qsr)
        self.rr -= qr * qr

        # With M ← M − qqᵀ, tr(MS) loses qᵀSq, and tr(MSMS) loses 2qᵀSMSq − (qᵀSq)².
        qsmsq = qssq - (model_sq**2).sum(axis=1)
        self._trace_ms -= qsq
        self._trace_msms -= 2 * qsmsq - qsq**2

        self.rank += 1
        self._entered.append(candidate)
        if self.rr < _CANCELLED * self._last_summed_rr:
            self._sum_residual_products()
        return True

    def residuals_and_span(self) -> tuple[Array, Array]:
        """r and Q themselves, which only some tests need."""
        if self.rank > len(self._q_rows):
            capacity = min(2 * self.rank + 32, self.n_rows)  # doubling keeps the copies few
            room = np.empty((capacity - len(self._q_rows), self.n_rows))
            self._q_rows = np.vstack([self._q_rows, room])
        for column in range(self._explicit_rank, self.rank):
            x = self._candidates[:, self._entered[column - self._first_rank]]
            earlier = self._q_rows[:column].T
            # Gram–Schmidt, twice: the second pass removes what rounding left of the first.
            z = project_off(project_off(x, earlier), earlier)
            q = z / np.sqrt(z @ z)
            self._q_rows[column] = q
            self._residuals = self._residuals - (q @ self._residuals) * q
        self._explicit_rank = self.rank
        return self._residuals, self._q_rows[: self.rank].T

    def _sum_model_products(self, span: Array) -> None:
        """QᵀPX and QᵀPQ, with room for some candidates to enter."""
        n_candidates = self._candidates.shape[1]
        highest_rank = min(self.n_rows, self.rank + min(n_candidates, _FIRST_ROOM))
        n_powers = 1 + 2 * len(self._forms)
        self._qpx = np.empty((n_powers, highest_rank, n_candidates))
        self._qpq = np.empty((n_powers, highest_rank, highest_rank))
        for power, lagged in enumerate(self._powers(span)):
            self._qpx[power, : self.rank] = lagged.T @ self._candidates
            self._qpq[power, : self.rank, : self.rank] = lagged.T @ span

    def _make_room(self) -> None:
        """For more columns of Q. Room for all candidates at once could take gigabytes."""
        more = min(self.rank, self.n_rows - self.rank)
        self._qpx = np.pad(self._qpx, [(0, 0), (0, more), (0, 0)])
        self._qpq = np.pad(self._qpq, [(0, 0), (0, more), (0, more)])

    def _sum_candidate_products(self) -> None:
        """zᵀz and zᵀSz, from z = x − Qa with a = Qᵀx."""
        a = self._qpx[0, : self.rank]
        xx = column_dots(self._candidates, self._candidates)
        # The clip keeps the bound above zero for a candidate that is zero throughout.
        self.least_zz = COLLINEAR * xx.clip(1e-12 * xx.max(initial=0))
        # zᵀz = xᵀx − aᵀa
        self.zz = xx - column_dots(a, a)
        self.zsz = np.empty((len(self._forms), len(xx)))
        for number, form in enumerate(self._forms):
            qsx = self._qpx[1 + number, : self.rank]
            qsq = self._qpq[1 + number, : self.rank, : self.rank]
            # zᵀSz = xᵀSx − aᵀ(2QᵀSx − QᵀSQa)
            self.zsz[number] = form.products(self._candidates) - column_dots(a, 2 * qsx - qsq @ a)

    def _sum_traces(self) -> None:
        """The two traces that give the moments of I."""
        qsq, qssq = np.split(self._qpq[1:, : self.rank, : self.rank], 2)
        # tr(MS) = −tr(QᵀSQ), since S has a zero diagonal
        self._trace_ms = -np.trace(qsq, axis1=1, axis2=2)
        # tr(MSMS) = tr(S²) + |QᵀSQ|² − 2 tr(QᵀS²Q)
        trace_ss = np.array([form.squares for form in self._forms])
        trace_qssq = np.trace(qssq, axis1=1, axis2=2)
        self._trace_msms = trace_ss + (qsq**2).sum(axis=(1, 2)) - 2 * trace_qssq

    def _sum_residual_products(self) -> None:
        """rᵀr, rᵀSr, zᵀr and zᵀSr, from the residuals themselves."""
        residuals, span = self.residuals_and_span()
        residuals = project_off(residuals, span)
        lags = np.column_stack([form.lag(residuals) for form in self._forms])
        self.rr = float(residuals @ residuals)
        self.rsr = residuals @ lags
        # zᵀr = xᵀr, since Mr = r; and zᵀSr = xᵀMSr
        self.zr = residuals @ self._candidates
        self.zsr = project_off(lags, span).T @ self._candidates
        self._last_summed_rr = self.rr

    def _powers(self, values: Array) -> list[Array]:
        """P · values, for each power."""
        once = [form.lag(values) for form in self._forms]
        twice = [form.lag(lagged) for form, lagged in zip(self._forms, once, strict=True)]
        return [values, *once, *twice]

    def _products(self, candidate: int) -> Array:
        """xᵀPX, by power. One pass over X serves this candidate and the likeliest next ones."""
        if candidate not in self._products_ahead:
            known = {candidate, *self._products_ahead, *self._entered}
            ranked = np.argsort(self.priority, kind="stable").tolist()
            likely = [other for other in ranked if other not in known]
            batch_size = max(_BATCH // len(self._forms), 4)
            batch = [candidate, *likely[: batch_size - 1]]
            lags = self._powers(np.ascontiguousarray(self._candidates[:, batch]))
            products = np.stack([lagged.T @ self._candidates for lagged in lags], axis=1)
            self._products_ahead.update(zip(batch, products, strict=True))
        return self._products_ahead.pop(candidate)
