"""The StressVaR of a portfolio of funds, and the weights that it leads to."""

import numpy as np

from stressopt.base.arrays import Array, Indices, norms, unit_rows
from stressopt.errors import InputError, SolverError
from stressopt.funds.fitting.regression import GRID_POINTS
from stressopt.funds.window import Window
from stressopt.solvers.exact import conic

_AT_A_TIME = 4
"""The factors whose constraints are added before the weights are solved for again."""


class PortfolioRisk:
    """Curves are added factor by factor, so that funds which fail together are seen to.

    A portfolio of one fund has that fund's StressVaR. Residuals add with their sample
    correlations, but never to less than independent ones would: with more funds than periods,
    an optimiser could otherwise make them cancel. The last "factor" is no factor at all, which
    gives the portfolio's own VaR.
    """

    def __init__(self, window: Window, funds: Indices | None = None) -> None:
        """`funds` are in ascending order. By default they are all of the window's."""
        if window.method.measure != "var":
            raise InputError('A portfolio adds up risk curves, so it needs `measure="var"`.')
        self.funds = np.arange(len(window.count)) if funds is None else funds
        factors, method = window.standardised.shape[1] + 1, window.method
        self._curves = np.zeros((factors, GRID_POINTS, len(self.funds)))
        own = unit_rows(window.centred.T[self.funds]).T * window.plain_var[self.funds]
        self._residuals = np.tile(own, (factors, 1, 1))
        curves = window.stress.curves.only(np.isin(window.stress.curves.fund, self.funds))
        fund, factor, regime = curves.fund, curves.factor, window.regime[curves.fund]
        stressed, fitted = (
            curves.at(u[:, factor], method.extrapolation).T
            for u in (window.history.grid, window.standardised)
        )
        left = np.nan_to_num(window.centred.T[fund] - fitted) * window.present.T[fund]
        size = method.sigmas * regime * curves.residual_std
        place = np.searchsorted(self.funds, fund)
        self._curves[factor, :, place] = stressed * regime[:, None]
        self._residuals[factor, :, place] = unit_rows(left) * size[:, None]
        self._sizes = norms(self._residuals.transpose(0, 2, 1))
        self.each = window.stress_var[self.funds]

    def by_factor(self, weights: Array) -> Array:
        """`weights` are by fund, or (fund, portfolio)."""
        loss = np.maximum(-(self._curves @ weights).min(axis=1), 0)
        correlated = np.linalg.norm(self._residuals @ weights, axis=1)
        return np.hypot(loss, np.maximum(correlated, np.sqrt(self._sizes**2 @ weights**2)))

    def total(self, weights: Array) -> float:
        return float(self.by_factor(weights).max())

    def leader(self, weights: Array) -> Indices:
        """The factor behind the total, or -1 if it is the portfolio's own VaR."""
        figures = self.by_factor(weights)
        return np.where(figures.max(axis=0) > figures[-1] * (1 + 1e-9), figures.argmax(axis=0), -1)

    def worst_point(self, weights: Array, factor: int) -> tuple[int, Array]:
        """The place on the factor's grid where the portfolio loses most, and each fund's loss."""
        point = int((self._curves[factor] @ weights).argmin())
        return point, -self._curves[factor, point]

    def contributions(self, weights: Array) -> Array:
        """Weight times the total's slope. The total scales with the weights, so they add up."""
        factor = int(self.leader(weights))
        losses, residuals = self.worst_point(weights, factor)[1], self._residuals[factor]
        correlated = weights * (residuals.T @ (residuals @ weights))
        independent = (weights * self._sizes[factor]) ** 2
        squares = max(correlated, independent, key=np.sum)
        squares = squares + weights * losses * max(losses @ weights, 0.0)
        return squares / np.sqrt(squares.sum())

    def equal_risk(self, cap: float) -> Array:
        """Weight times StressVaR is the same for every fund that the cap does not hold back."""
        inverse = 1 / self.each
        # With the k safest funds at the cap, the others share what is left. Too few or too many
        # at the cap would give the others less, so the largest share is the right one.
        left, others = 1 - cap * np.arange(len(inverse)), np.sort(inverse).cumsum()[::-1]
        return np.minimum((left / others).max() * inverse, cap)

    def best_return(self, expected: Array, limit: float, cap: float) -> Array | None:
        """None if no fully invested portfolio is within the limit."""
        return self._optimise(expected / (np.abs(expected).max() or 1.0), limit, cap)

    def least_risk(self, cap: float) -> Array:
        weights = self._optimise(None, None, cap)
        assert weights is not None
        return weights

    def _optimise(self, expected: Array | None, limit: float | None, cap: float) -> Array | None:
        """The solver can stall by rounding alone, and then gets through in another unit."""
        unit = float(np.median(self.each))
        try:
            return self._solve(expected, limit, cap, unit)
        except SolverError:
            return self._solve(expected, limit, cap, unit / 3)

    def _solve(
        self, expected: Array | None, limit: float | None, cap: float, unit: float
    ) -> Array | None:
        """Few factors bind, so constraints are added only for those that turn out to."""
        import cvxpy as cp

        weights = cp.Variable(len(self.funds), nonneg=True)
        ceiling = cp.Variable() if limit is None else cp.Constant(limit / unit)
        objective = ceiling if expected is None else -expected @ weights
        constraints, included = [cp.sum(weights) == 1, weights <= cap], set[int]()
        risks, allowed = self.by_factor(np.full(len(self.funds), 1 / len(self.funds))), 0.0
        while binding := _worst_beyond(risks, allowed, included):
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
            if outcome not in ("solved", "inaccurate"):
                raise SolverError(
                    f"The allocation solver ended as {outcome}. Try fewer funds or a looser limit."
                )
            found = np.where(weights.value > 1e-7, weights.value, 0.0)
            found /= found.sum()
            risks, allowed = self.by_factor(found), unit * float(ceiling.value) * (1 + 1e-7)
        return found


def _worst_beyond(risks: Array, allowed: float, included: set[int]) -> list[int]:
    """The factors with the largest risks above what is allowed, of those not yet included."""
    return [k for k in np.argsort(-risks) if risks[k] > allowed and k not in included][:_AT_A_TIME]
