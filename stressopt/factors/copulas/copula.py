"""Any marginals, joined by an Archimedean copula."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from stressopt.base import labels
from stressopt.base.arrays import Array
from stressopt.factors.copulas.archimedean import RANGES, family_of, theta_range
from stressopt.factors.copulas.marginals import FEWEST_CHANGES, Marginals
from stressopt.factors.fitted import Fitted

_SAMPLE_SIZE = 2**18  # a Sobol sequence is balanced at a power of two
_OPEN_INTERVAL = (1e-15, 1 - 1e-15)  # 0 and 1 have no normal score


class Copula(Fitted):
    """Any marginals, joined by an Archimedean copula.

    The plausible region is where the density is highest.

    Parameters
    ----------
    marginals : dict of str to frozen SciPy distribution
        The continuous distribution of each factor's change over the horizon.
    family : {"amh", "clayton", "gumbel", "frank"}
        Under "clayton" the factors fall together, and under "gumbel" they rise together. "amh"
        is Ali-Mikhail-Haq.
    theta : float
        The strength of dependence: -1 to 1 for "amh", 1e-6 to 30 for "clayton", 1 to 30 for
        "gumbel", and -30 to 30 for "frank". It can be negative only between two factors.
    reflected : iterable of str, optional
        Factors that enter the copula upside down, so that they rise when the others fall.

    Attributes
    ----------
    family, theta, reflected
        As given, or as fitted.

    Raises
    ------
    InputError
        If the family is unknown, `theta` is out of its range, a reflected factor has no marginal,
        or a marginal is not a frozen continuous distribution.

    References
    ----------
    Nelsen (2006), An Introduction to Copulas, second edition, Springer.

    Examples
    --------
    Clayton's copula has a Kendall's tau of theta / (theta + 2), which a reflection negates:

    >>> from scipy import stats
    >>> import stressopt as so
    >>> marginals = {"SPX": stats.t(4, scale=0.03), "VIX": stats.norm(scale=0.2)}
    >>> market = so.Copula(marginals, "clayton", 2, reflected=["VIX"])
    >>> print(stats.kendalltau(*market.sample(5000).T).statistic.round(1))
    -0.5
    """

    def __init__(
        self,
        marginals: Mapping[str, Any],
        family: str,
        theta: float,
        *,
        reflected: Iterable[str] = (),
    ) -> None:
        self._marginals = Marginals(marginals)
        self.factors = tuple(self._marginals.by_name)
        self._family = family_of(family, theta, len(self.factors))
        self.family, self.theta, self.reflected = family, float(theta), tuple(reflected)
        labels.locate(self.reflected, self.factors, "marginals")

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
        """Estimate each marginal, drift included, and then theta and the reflections by likelihood.

        Parameters
        ----------
        changes : DataFrame of shape (rows, factors)
            One column a factor, with rows by date or by number. A row with a gap is left out.
        family : {"amh", "clayton", "gumbel", "frank"}, optional
            By default, the one with the highest likelihood.
        marginals : str or dict, default "johnson"
            As in `GaussianCopula.fit`. The default, Johnson's SU, has a smooth density.
        span : int, default 1
            The business days that each row covers.
        horizon : int, optional
            Business days. It must equal `span`, since this distribution does not scale with time.

        Returns
        -------
        Copula
            Its `notes` say what was chosen, and what it was fitted on.

        Raises
        ------
        InputError
            If there are fewer than 100 complete rows, a factor hardly ever changes, a family is
            unknown, or `horizon` differs from `span`.

        Examples
        --------
        The fit finds the copula from which these changes are simulated:

        >>> import pandas as pd
        >>> from scipy import stats
        >>> import stressopt as so
        >>> known = so.Copula({"A": stats.norm(), "B": stats.norm()}, "frank", 6)
        >>> changes = pd.DataFrame(known.sample(2000), columns=["A", "B"])
        >>> market = so.Copula.fit(changes, marginals="normal")
        >>> market.family, round(market.theta)
        ('frank', 6)
        """
        from scipy.optimize import minimize_scalar

        observed = cls._observations(changes, span, horizon, fewest=FEWEST_CHANGES)
        changes = observed.changes
        each, size = Marginals.fit(changes, marginals), changes.shape[1]
        scores = each.fitting_scores(changes)
        # These copulas only know factors that move together, so turn them all one way.
        together = np.where(np.linalg.eigh(scores.T @ scores)[1][:, -1] < 0, -1.0, 1.0)
        together *= together[changes.columns.argmin()]
        fits: list[tuple[float, int, str, float, Array]] = []
        for name in RANGES if family is None else [family]:
            for signs in (together, -together):
                objective = partial(_negative_log_likelihood, name, scores * signs)
                best = minimize_scalar(objective, bounds=theta_range(name, size), method="bounded")
                fits.append((round(best.fun, 6), len(fits), name, float(best.x), signs))
        *_, name, theta, signs = min(fits)
        fitted = cls(each.by_name, name, theta, reflected=changes.columns[signs < 0].tolist())
        turned = f" and {labels.listing(fitted.reflected)} reflected" if fitted.reflected else ""
        how = f"The {name} copula with theta {theta:.3g}{turned}, drift included"
        observed.describe(fitted, how)
        return fitted

    def sample(self, count: int, seed: int = 0) -> Array:
        return self._from_uniforms(np.random.default_rng(seed).random((count, len(self.factors))))

    def log_density(self, x: Array) -> Array:
        joint = self._family.log_density(self._marginals.score(x) * self._signs)
        return joint + self._marginals.log_density(x).sum(axis=1)

    def marginal(self, factors: Sequence[str]) -> Self:
        part, _ = self._narrowed(factors)
        part._marginals = self._marginals.only(part.factors)
        return part

    @property
    def _signs(self) -> Array:
        return np.where(np.isin(self.factors, self.reflected), -1.0, 1.0)

    def _from_uniforms(self, uniforms: Array) -> Array:
        scores = self._family.scores_from(uniforms.clip(*_OPEN_INTERVAL))
        return self._marginals.change(scores * self._signs)

    def _weighted_sample(self) -> tuple[Array, Array]:
        from scipy.stats import qmc

        uniforms = qmc.Sobol(len(self.factors), seed=0).random(_SAMPLE_SIZE)
        return self._from_uniforms(uniforms), np.ones(_SAMPLE_SIZE)

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self._marginals.centre_and_scale


def _negative_log_likelihood(family: str, scores: Array, theta: float) -> float:
    return -float(family_of(family, theta, scores.shape[1]).log_density(scores).sum())
