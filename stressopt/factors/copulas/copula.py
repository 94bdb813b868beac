"""Any marginals, joined by an Archimedean copula."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from stressopt.base import labels
from stressopt.base.arrays import Array
from stressopt.factors.copulas.archimedean import RANGES, family_of, theta_range
from stressopt.factors.copulas.marginals import (
    FEWEST_CHANGES,
    as_marginals,
    by_column,
    centres_and_scales,
    fit_marginals,
)
from stressopt.factors.distribution import Fitted, KeepsSpaces

_REFERENCE_SIZE = 2**18
_OPEN = (1e-15, 1 - 1e-15)


class Copula(KeepsSpaces, Fitted):
    """
    Parameters
    ----------
    marginals
        A frozen SciPy distribution of each factor's change over the horizon.
    family, theta
        "amh" (Ali-Mikhail-Haq), "clayton", "gumbel" or "frank", and its parameter.
    reflected
        Factors that enter the copula upside down, so that they rise when the others fall.
    """

    factors: tuple[str, ...]

    def __init__(
        self,
        marginals: Mapping[str, Any],
        family: str,
        theta: float,
        *,
        reflected: Collection[str] = (),
    ) -> None:
        self._marginals = as_marginals(marginals)
        self.factors = tuple(self._marginals)
        self._family = family_of(family, theta, len(self.factors))
        labels.locate(reflected, self.factors, "marginals")
        self.family, self.theta, self.reflected = family, float(theta), tuple(reflected)

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        family: str | None = None,
        marginals: str | Mapping[str, Any] = "johnson",
        *,
        span: int = 1,
        horizon: int | None = None,
    ) -> Self:
        """Estimate from changes that each cover `span` business days.

        Theta, the reflections, and the family if it is None, are chosen by likelihood.
        `marginals` is as in `GaussianCopula.fit`; the default, Johnson's SU, has a smooth density.
        """
        from scipy.optimize import minimize_scalar

        changes, span, horizon, notes = cls._usable(changes, span, horizon, fewest=FEWEST_CHANGES)
        each, size = fit_marginals(changes, marginals), changes.shape[1]
        scores = by_column(each, "score", changes.to_numpy()).clip(-6, 6)
        # These copulas only know factors that move together, so turn them all one way.
        together = np.where(np.linalg.eigh(scores.T @ scores)[1][:, -1] < 0, -1.0, 1.0)
        together *= together[changes.columns.argmin()]
        fits: list[tuple[float, int, str, float, Array]] = []
        for name in RANGES if family is None else [family]:
            for signs in (together, -together):

                def misfit(theta: float, name: str = name, signs: Array = signs) -> float:
                    return -float(family_of(name, theta, size).log_density(scores * signs).sum())

                best = minimize_scalar(misfit, bounds=theta_range(name, size), method="bounded")
                fits.append((round(best.fun, 6), len(fits), name, float(best.x), signs))
        *_, name, theta, signs = min(fits)
        fitted = cls(each, name, theta, reflected=changes.columns[signs < 0].tolist())
        fitted.notes = notes
        turned = f" and {labels.listing(fitted.reflected)} reflected" * bool(fitted.reflected)
        return fitted._record_fit(
            changes,
            span,
            horizon,
            f"The {name} copula with theta {theta:.3g}{turned}, drift included",
        )

    def sample(self, count: int, seed: int = 0) -> Array:
        return self._from_uniforms(np.random.default_rng(seed).random((count, len(self.factors))))

    def log_density(self, x: Array) -> Array:
        joint = self._family.log_density(by_column(self._marginals, "score", x) * self._signs)
        return joint + by_column(self._marginals, "log_density", x).sum(axis=1)

    def marginal(self, factors: Sequence[str]) -> Self:
        labels.locate(factors, self.factors, "the distribution")
        part = copy(self)
        vars(part).pop("_spaces", None)
        part.factors, part._marginals = (
            tuple(factors),
            {name: self._marginals[name] for name in factors},
        )
        return part

    @property
    def _signs(self) -> Array:
        return np.where(np.isin(self.factors, self.reflected), -1.0, 1.0)

    def _from_uniforms(self, uniforms: Array) -> Array:
        return by_column(
            self._marginals, "change", self._family.scores_from(uniforms.clip(*_OPEN)) * self._signs
        )

    def _reference(self) -> tuple[Array, Array]:
        from scipy.stats import qmc

        evenly = qmc.Sobol(len(self.factors), seed=0).random(_REFERENCE_SIZE)
        return self._from_uniforms(evenly), np.ones(_REFERENCE_SIZE)

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return centres_and_scales(self._marginals)
