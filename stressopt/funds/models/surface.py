"""Several risk curves merged into one surface, which the stress solvers accept."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array
from stressopt.base.findings import note
from stressopt.errors import InputError
from stressopt.factors.elliptical import Gaussian
from stressopt.funds.method import FEWEST_HISTORY
from stressopt.funds.models.risk_curve import RiskCurve, risk_curves
from stressopt.funds.window import Window
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, by_position
from stressopt.stress.core.questions import value_in_stress

SELECTIONS = ("stepwise", "matching-pursuit")
_MOST_CANDIDATES = 20
"""The most significant factors. Each step of the selection tries them all."""
Terms = dict[RiskCurve, Array]
"""The coefficients that each chosen factor has in the merged surface."""


class MergedSurface(PnLModel):
    """A fund's return, less its mean, as a sum of polynomials in a few factors.

    `Screen.surface` makes one. Its P&L is a decimal return over one period.

    Attributes
    ----------
    factors : tuple of str
        In the order in which they were chosen.
    market : Gaussian
        Of those factors over one period, fitted on their long history.
    residual_var : float
        The VaR of what the surface leaves unexplained.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> both = funds.sum(axis=1).to_frame("Both")
    >>> surface = so.stress_var(both, factors, window=120).surface("Both")
    >>> surface.factors, round(surface.revalue({"EQUITY": -0.04, "OIL": -0.05}), 3)
    (('EQUITY', 'OIL'), -0.027)
    """

    def __init__(self, window: Window, terms: Terms, residual_std: float) -> None:
        self.factors = tuple(curve.factor for curve in terms)
        self.shocks = dict.fromkeys(self.factors, "simple")  # its own market has the same changes
        self.residual_var = window.method.sigmas * residual_std
        fund = next(iter(terms)).fund
        text = f"A surface fitted to {fund}; its residual risk is not in the loss."
        self.notes = (note("fund-surface", text),)
        self._terms, self._alpha = terms, window.method.alpha
        history = window.panel.factors[list(self.factors)].dropna()
        self.market = Gaussian(history.cov(), history.mean())

    def pnl(self, x: Array) -> Array:
        return self._by_factor(x).sum(axis=1)

    def breakdown(self, x: Array) -> pd.DataFrame:
        return by_position(self._by_factor(x), [WHOLE_BOOK] * len(self.factors), self.factors)

    @cached_property
    def conservative_var(self) -> float:
        """The surface's Value in Stress plus the residual's VaR."""
        return max(value_in_stress(self, self.market, self._alpha).loss, 0) + self.residual_var

    def _by_factor(self, x: Array) -> Array:
        columns = zip(self._terms.items(), np.asarray(x, dtype=float).T, strict=True)
        return np.column_stack(
            [curve.context.regressors(each) @ terms for (curve, terms), each in columns]
        )


def merge(window: Window, fund: int, selection: str, most_factors: int) -> MergedSurface:
    """Add significant factors one at a time, while the fit on the window improves by BIC."""
    checks.one_of(selection, SELECTIONS, "selection")
    own = window.stress.curves.only(window.stress.curves.fund == fund)
    if not len(own.fund):
        name = window.panel.funds.columns[fund]
        raise InputError(
            f"{name} has no significant factor, so it has no surface: its figure is its own VaR."
        )
    strongest = own.only(np.argsort(own.p_values, kind="stable")[:_MOST_CANDIDATES])
    merger = _Merger(window, fund, list(risk_curves(window, strongest)))
    extend = merger.solved_jointly if selection == "stepwise" else merger.pursued
    terms: Terms = {}
    for _ in range(checks.whole(most_factors, "most_factors")):
        trials = [extend(terms, curve) for curve in merger.candidates(terms)]
        scores = [merger.bic_change(trial, terms) for trial in trials]
        if not trials or (terms and min(scores) >= 0):
            break
        terms = trials[int(np.argmin(scores))]
    return MergedSurface(window, terms, merger.residual_std(terms))


class _Merger:
    """Γ is the covariance of the regressors on the long history, and Cᵢ = Γᵢᵢ βᵢ."""

    def __init__(self, window: Window, fund: int, curves: Sequence[RiskCurve]) -> None:
        self._returns, self._length = window.returns[:, fund], len(window.returns)
        self._degree, self._fewest = window.method.degree, window.method.fewest
        self._columns = {
            c: c.context.regressors(window.panel.factors[c.factor].to_numpy()) for c in curves
        }

    def candidates(self, terms: Terms) -> list[RiskCurve]:
        def overlap(curve: RiskCurve) -> bool:
            known = np.isfinite(self._stacked([*terms, curve]).sum(axis=1))
            in_window = (known[-self._length :] & np.isfinite(self._returns)).sum()
            return bool(known.sum() >= FEWEST_HISTORY and in_window >= self._fewest)

        return [curve for curve in self._columns if curve not in terms and overlap(curve)]

    def solved_jointly(self, terms: Terms, curve: RiskCurve) -> Terms:
        """Λ = Γ⁻¹C over all the chosen factors."""
        curves = [*terms, curve]
        gamma, own = self._gamma(curves)
        target = own @ np.concatenate([each.coefficients for each in curves])
        return dict(zip(curves, _solve(gamma, target).reshape(len(curves), -1), strict=True))

    def pursued(self, terms: Terms, curve: RiskCurve) -> Terms:
        """The new factor takes what is left of its covariance; earlier terms stay."""
        gamma, _ = self._gamma([*terms, curve])
        new, earlier = gamma[-self._degree :], np.concatenate([np.zeros(0), *terms.values()])
        overlap = _solve(new[:, -self._degree :], new[:, : -self._degree] @ earlier)
        return terms | {curve: curve.coefficients - overlap}

    def bic_change(self, trial: Terms, terms: Terms) -> float:
        """The change in BIC from `terms` to `trial`, on the periods that both cover."""
        after, before = self._residuals(trial), self._residuals(terms)
        both = np.isfinite(after + before)
        count = both.sum()
        ratio = max(after[both].var(), 1e-30) / max(before[both].var(), 1e-30)
        return float(count * np.log(ratio) + self._degree * np.log(count))

    def residual_std(self, terms: Terms) -> float:
        residuals = self._residuals(terms)
        residuals = residuals[np.isfinite(residuals)]
        return float(residuals.std(ddof=min(1 + self._degree * len(terms), len(residuals) // 2)))

    def _residuals(self, terms: Terms) -> Array:
        fitted = (self._columns[curve][-self._length :] @ each for curve, each in terms.items())
        return self._returns - sum(fitted, np.zeros(self._length))

    def _stacked(self, curves: Sequence[RiskCurve]) -> Array:
        return np.hstack([self._columns[curve] for curve in curves])

    def _gamma(self, curves: Sequence[RiskCurve]) -> tuple[Array, Array]:
        """Γ, and its diagonal blocks alone."""
        stacked = self._stacked(curves)
        gamma = np.atleast_2d(np.cov(stacked[np.isfinite(stacked).all(axis=1)].T))
        return gamma, gamma * np.kron(np.eye(len(curves)), np.ones((self._degree, self._degree)))


def _solve(gamma: Array, target: Array) -> Array:
    scale = np.sqrt(np.diag(gamma)) + 1e-300
    return np.linalg.lstsq(gamma / np.outer(scale, scale), target / scale, rcond=1e-10)[0] / scale
