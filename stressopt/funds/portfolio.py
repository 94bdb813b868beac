"""The StressVaR of a portfolio of funds, and the weights that it leads to."""

from typing import Any

import numpy as np

from stressopt.base.arrays import Array, divide, norms
from stressopt.errors import InputError, SolverError
from stressopt.funds.regression import GRID_POINTS
from stressopt.funds.window import Window
from stressopt.solvers.exact import conic


class PortfolioRisk:
    """Curves are added factor by factor, so that funds which fail together are seen to.

    A portfolio of one fund has that fund's StressVaR. Residuals add with their sample
    correlations, but never to less than independent ones would: with more funds than periods,
    an optimiser could otherwise make them cancel. The last "factor" is no factor at all, which
    gives the portfolio's own VaR.
    """

    def __init__(self, window: Window) -> None:
        if window.method.measure != "var":
            raise InputError("Allocation adds up risk curves, so it needs measure='var'.")
        self.funds = np.flatnonzero(window.reporting)  # a fund that has stopped cannot be bought
        factors, sigmas = window.standardised.shape[1] + 1, window.method.sigmas
        self._curves = np.zeros((factors, GRID_POINTS, len(self.funds)))
        own = window.centred[:, self.funds]
        self._residuals = np.tile(
            own * window.plain_var[self.funds] / norms(own.T), (factors, 1, 1)
        )
        for members, periods, design, fits in window.batches(self.funds):
            factor, fund = pairs = fits.passing(window.method.significance)
            weights, regime = fits.weights[factor, :, fund], window.regime[members[fund]]
            place = np.searchsorted(self.funds, members[fund])
            stressed, fitted = (
                np.einsum("mgd,md->mg", design.basis(u)[factor], weights)
                for u in (window.history.grid, window.standardised)
            )
            left = np.nan_to_num(window.centred.T[members[fund]] - fitted) * periods
            size = sigmas * regime * fits.residual_std(pairs)
            self._curves[factor, :, place] = stressed * regime[:, None]
            self._residuals[factor, :, place] = left * divide(size, norms(left))[:, None]
        self._sizes = norms(self._residuals.transpose(0, 2, 1))
        self.each = window.stress_var[self.funds]

    def by_factor(self, weights: Array) -> Array:
        loss = np.maximum(-(self._curves @ weights).min(axis=1), 0)
        return np.hypot(
            loss, np.maximum(norms(self._residuals @ weights), norms(self._sizes * weights))
        )

    def total(self, weights: Array) -> float:
        return float(self.by_factor(weights).max())

    def equal_risk(self, cap: float) -> Array:
        """Weight times StressVaR is the same for every fund that the cap does not hold back."""
        weights = (1 / self.each) / (1 / self.each).sum()
        if weights.max() <= cap:
            return weights
        import cvxpy as cp

        chosen = cp.Variable(len(self.funds), nonneg=True)
        concentration = cp.sum_squares(cp.multiply(np.sqrt(self.each / self.each.mean()), chosen))
        outcome, _ = conic.minimise(
            len(self.funds) * concentration, [cp.sum(chosen) == 1, chosen <= cap]
        )
        return _cleaned(chosen, outcome)

    def best_return(self, expected: Array, limit: float, cap: float) -> Array | None:
        """None if no fully invested portfolio is within the limit."""
        return self._optimise(expected / (np.abs(expected).max() or 1.0), limit, cap)

    def least_risk(self, cap: float) -> Array:
        weights = self._optimise(None, None, cap)
        assert weights is not None
        return weights

    def _optimise(self, expected: Array | None, limit: float | None, cap: float) -> Array | None:
        """Few factors bind, so constraints are added only for those that turn out to."""
        import cvxpy as cp

        unit = float(np.median(self.each))
        weights = cp.Variable(len(self.funds), nonneg=True)
        ceiling = cp.Variable() if limit is None else cp.Constant(limit / unit)
        objective = ceiling if expected is None else -expected @ weights
        constraints, included = [cp.sum(weights) == 1, weights <= cap], set[int]()
        risks, allowed = self.by_factor(np.full(len(self.funds), 1 / len(self.funds))), 0.0
        while binding := [
            k for k in np.argsort(-risks) if risks[k] > allowed and k not in included
        ][:4]:
            for factor in binding:
                loss, residual = cp.Variable(nonneg=True), cp.Variable()
                constraints += [
                    loss >= -(self._curves[factor] / unit) @ weights,
                    residual >= cp.norm((self._residuals[factor] / unit) @ weights),
                    residual >= cp.norm(cp.multiply(self._sizes[factor] / unit, weights)),
                    cp.norm(cp.hstack([loss, residual])) <= ceiling,
                ]
            included.update(binding)
            outcome, _ = conic.minimise(objective, constraints)
            if outcome == "infeasible" and limit is not None:
                return None
            found = _cleaned(weights, outcome)
            risks, allowed = self.by_factor(found), unit * float(ceiling.value) * (1 + 1e-7)
        return found


def _cleaned(weights: Any, outcome: conic.Outcome) -> Array:
    if outcome not in ("solved", "inaccurate"):
        raise SolverError(
            f"The allocation solver ended as {outcome}. Try fewer funds or a looser limit."
        )
    values = np.where(weights.value > 1e-7, weights.value, 0.0)
    return values / values.sum()
