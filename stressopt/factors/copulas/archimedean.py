"""Archimedean copulas in any dimension, by their generators, in logarithms throughout.

C(u) = ψ(Σ φ(uᵢ)). Its density and its conditional distributions are ratios of derivatives of ψ.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from stressopt.base import checks
from stressopt.base.arrays import Array
from stressopt.errors import InputError

RANGES = {
    "amh": (-1.0, 1.0),
    "clayton": (1e-6, 30.0),
    "gumbel": (1.0, 30.0),
    "frank": (-30.0, 30.0),
}
_X = Polynomial([0, 1])


class Family(ABC):
    def __init__(self, theta: float) -> None:
        self.theta = theta

    @abstractmethod
    def log_phi(self, a: Array) -> Array:
        """log φ(u), where a = -log u."""

    @abstractmethod
    def log_derivative(self, order: int, log_t: Array) -> Array:
        """log |ψ⁽ᵒʳᵈᵉʳ⁾(t)|, for an order of 1 or more."""

    def log_density(self, scores: Array) -> Array:
        """The copula's density, at the normal scores of u."""
        each = self._log_phi_of(scores)
        total = special.logsumexp(each, axis=1)
        joint = self.log_derivative(scores.shape[1], total)
        return joint - self.log_derivative(1, each).sum(axis=1)

    def scores_from(self, uniforms: Array) -> Array:
        """Independent uniforms as the normal scores of a sample, one conditional at a time."""
        table = np.linspace(8.3, -8.3, 20_001)
        log_t = self._log_phi_of(table)
        scores = special.ndtri(uniforms)
        total = self._log_phi_of(scores[:, 0])
        grid = np.r_[log_t, log_t[-1] + np.linspace(1e-3, 5, 200)]
        for order in range(1, uniforms.shape[1]):
            rising = np.maximum.accumulate(-self.log_derivative(order, grid))
            wanted = np.interp(total, grid, rising) - np.log(uniforms[:, order])
            reached = np.maximum(np.interp(wanted, rising, grid), total + 1e-15)
            added = reached + np.log(-np.expm1(np.minimum(total - reached, -1e-300)))
            scores[:, order], total = np.interp(added, log_t, table), reached
        return scores

    def _log_phi_of(self, scores: Array) -> Array:
        return self.log_phi(np.maximum(-special.log_ndtr(scores), 1e-300))


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))


def _eulerian(order: int) -> Polynomial:
    """A, where the polylogarithm of order -`order` is w A(w) / (1 - w)^(order + 1)."""
    polynomial = Polynomial([1.0])
    for step in range(order):
        polynomial = (1 + step * _X) * polynomial + _X * (1 - _X) * polynomial.deriv()
    return polynomial


def _log_polylog(order: int, factor: float, complement: float, log_t: Array) -> Array:
    """log(Li(w) / factor), of order -`order`, at w = factor e⁻ᵗ. `complement` is 1 - factor."""
    t = np.exp(log_t)
    top = np.maximum(_eulerian(order)(factor * np.exp(-t)), 1e-300)
    return np.log(top) - t - (order + 1) * np.log(complement - factor * np.expm1(-t))


class Clayton(Family):
    def log_phi(self, a: Array) -> Array:
        return _log_expm1(self.theta * a)

    def log_derivative(self, order: int, log_t: Array) -> Array:
        power = 1 / self.theta
        return np.log(power + np.arange(order)).sum() - (power + order) * np.logaddexp(0, log_t)


class Gumbel(Family):
    def log_phi(self, a: Array) -> Array:
        return self.theta * np.log(a)

    def log_derivative(self, order: int, log_t: Array) -> Array:
        power, polynomial = 1 / self.theta, Polynomial([1.0])
        for step in range(order):
            polynomial = (power * _X + step) * polynomial - power * _X * polynomial.deriv()
        x = np.exp(power * log_t)
        return np.log(np.maximum(polynomial(x), 1e-300)) - x - order * log_t


class Frank(Family):
    def log_phi(self, a: Array) -> Array:
        theta, u = self.theta, np.exp(-np.minimum(a, 700))
        # φ = log(1 + this), written so that neither end of the range loses its digits.
        rest = np.exp(-theta * u) * np.expm1(theta * np.expm1(-a)) / np.expm1(-theta * u)
        return np.log(np.maximum(np.log1p(np.minimum(rest, 1e300)), 1e-320))

    def log_derivative(self, order: int, log_t: Array) -> Array:
        factor = -np.expm1(-self.theta)
        return np.log(factor / self.theta) + _log_polylog(
            order - 1, factor, np.exp(-self.theta), log_t
        )


class AliMikhailHaq(Family):
    def log_phi(self, a: Array) -> Array:
        return np.log(np.maximum(np.logaddexp(0, np.log1p(-self.theta) + _log_expm1(a)), 1e-320))

    def log_derivative(self, order: int, log_t: Array) -> Array:
        return np.log1p(-self.theta) + _log_polylog(order, self.theta, 1 - self.theta, log_t)


def theta_range(name: str, size: int) -> tuple[float, float]:
    """Negative dependence is only possible between two factors."""
    low, high = RANGES[checks.one_of(name, RANGES, "family")]
    return (low if size <= 2 else max(low, 0.0)), high


def family_of(name: str, theta: float, size: int) -> Family:
    low, high = theta_range(name, size)
    if not low <= checks.finite(theta, "theta") <= high:
        raise InputError(
            f"For the {name} copula of {size} factors, theta lies between {low:g} and {high:g}, "
            f"not {theta:g}."
        )
    if name == "amh":  # at 1 its generator degenerates, but the copula is Clayton's
        return Clayton(1.0) if theta == 1 else AliMikhailHaq(theta)
    if name == "frank":
        return Frank(theta) if abs(theta) > 1e-8 else Gumbel(1.0)
    return Clayton(theta) if name == "clayton" else Gumbel(theta)
