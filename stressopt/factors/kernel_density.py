"""A kernel density estimate: history itself, smoothed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices, blocks, norms
from stressopt.errors import InputError
from stressopt.factors.copulas.marginals import FEWEST_CHANGES
from stressopt.factors.covariance import Regression, Root
from stressopt.factors.fitted import Fitted

MOST_FACTORS = 5  # the data that a kernel density needs grows exponentially with their number
_SAMPLE_SIZE = 2**15  # each draw's density costs a pass over all the changes
_BLOCK = 60_000  # kernel heights at a time, which stay in the processor's cache


class KernelDensity(Fitted):
    """History itself, smoothed: a normal kernel, shaped like the sample covariance, on each row.

    Its plausible region is where the density is highest. That may fall into pieces, and reaches
    little beyond the sample.

    Parameters
    ----------
    changes : DataFrame of shape (rows, factors)
        Changes over the horizon, of at most five factors, with no gaps.
    bandwidth : float, optional
        The kernel's standard deviations as a share of the sample's. By default Scott's rule, for
        the number of factors that are stressed.

    Raises
    ------
    InputError
        If there are more than five factors, some are constant or move as one, a value is not a
        finite number, or `bandwidth` is not above zero.

    References
    ----------
    Scott (1992), Multivariate Density Estimation, Wiley.

    Examples
    --------
    In a simulated market that always jumps, standing still is implausible:

    >>> import pandas as pd
    >>> import stressopt as so
    >>> market = so.KernelDensity(pd.DataFrame({"SPX": [-0.05, 0.05] * 20}), bandwidth=0.1)
    >>> market.contains(pd.DataFrame({"SPX": [-0.05, 0.0, 0.05]})).tolist()
    [True, False, True]
    """

    def __init__(self, changes: pd.DataFrame, bandwidth: float | None = None) -> None:
        table = labels.numeric(changes, "The changes")
        self.factors = tuple(table.columns.tolist())
        if len(self.factors) > MOST_FACTORS:
            raise InputError(
                f"A kernel density takes at most {MOST_FACTORS} factors, not "
                f"{len(self.factors)}: the data that it needs grows exponentially with their "
                "number, so its region would be little more than the past scenarios. Use "
                "StudentT or GaussianCopula."
            )
        self._data = table.to_numpy()
        self._bandwidth = None if bandwidth is None else checks.positive(bandwidth, "bandwidth")
        if len(table) < 3 or self._kernel.matrix.shape[1] < len(self.factors):
            raise InputError(
                "Some factors are constant or move as one, so they have no kernel density."
            )

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        bandwidth: float | None = None,
        *,
        span: int = 1,
        horizon: int | None = None,
    ) -> Self:
        """Smooth a history of changes, drift included.

        Parameters
        ----------
        changes : DataFrame of shape (rows, factors)
            One column a factor, with rows by date or by number. A row with a gap is left out.
        bandwidth : float, optional
            The kernel's standard deviations as a share of the sample's. By default Scott's rule,
            for the number of factors that are stressed.
        span : int, default 1
            The business days that each row covers.
        horizon : int, optional
            Business days. It must equal `span`, since this distribution does not scale with time.

        Returns
        -------
        KernelDensity
            Its `notes` say what it was fitted on.

        Raises
        ------
        InputError
            If there are fewer than 100 complete rows, `horizon` differs from `span`, or the class
            refuses the changes.

        Examples
        --------
        Simulated changes over ten days:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> changes = pd.DataFrame({"SPX": np.random.default_rng(0).normal(0, 0.03, 200)})
        >>> so.KernelDensity.fit(changes, span=10).notes
        ('Kernel density, drift included, from 200 10-day changes.',)
        """
        observed = cls._observations(changes, span, horizon, fewest=FEWEST_CHANGES)
        fitted = cls(observed.changes, bandwidth)
        observed.describe(fitted, "Kernel density, drift included")
        return fitted

    def sample(self, count: int, seed: int = 0) -> Array:
        rng = np.random.default_rng(seed)
        noise = rng.standard_normal((count, len(self.factors)))
        return self._data[rng.integers(len(self._data), size=count)] + noise @ self._kernel.matrix.T

    def log_density(self, x: Array) -> Array:
        volume = self._kernel.log_volume + 0.5 * len(self.factors) * np.log(2 * np.pi)
        logs = np.empty(len(x))
        for rows in blocks(len(x), _BLOCK // len(self._data)):
            weights, peak = self._weights(np.asarray(x, dtype=float)[rows])
            logs[rows] = peak + np.log(weights.sum(axis=1))
        return logs - volume - np.log(len(self._data))

    def marginal(self, factors: Sequence[str]) -> Self:
        part, kept = self._narrowed(factors)
        for cached in ("_kernel", "_centres"):
            vars(part).pop(cached, None)
        part._data = self._data[:, kept]
        return part

    @cached_property
    def _kernel(self) -> Root:
        size = self._bandwidth or len(self._data) ** (-1 / (len(self.factors) + 4))
        return Root.of(size**2 * np.atleast_2d(np.cov(self._data.T)))

    @cached_property
    def _centres(self) -> Array:
        """(factors + 1, rows): in kernel widths, above minus half of each one's square."""
        centres = self._data @ self._kernel.inverse.T
        return np.vstack([centres.T, -0.5 * norms(centres) ** 2])

    def _weights(self, x: Array) -> tuple[Array, Array]:
        """Each kernel's height at each scenario, relative to the highest; and the log of that."""
        u = x @ self._kernel.inverse.T
        logs = np.column_stack([u, np.ones(len(u))]) @ self._centres
        peak = logs.max(axis=1)
        logs -= peak[:, None]
        return np.exp(np.maximum(logs, -60, out=logs), out=logs), peak - 0.5 * norms(u) ** 2

    def _weighted_sample(self) -> tuple[Array, Array]:
        """The region's edge runs among the lone scenarios, so those are sampled most."""
        from scipy.stats import qmc

        data = self._data[np.lexsort(self._data.T)]
        shares = np.exp(-0.6 * self.log_density(data))
        order = np.argsort(shares, kind="stable")
        data, shares = data[order], shares[order] / shares.sum()
        sobol = qmc.Sobol(1 + len(self.factors), seed=0)
        uniforms = sobol.random(_SAMPLE_SIZE).clip(1e-12, 1 - 1e-12)
        rows = np.searchsorted(np.cumsum(shares), uniforms[:, 0]).clip(max=len(data) - 1)
        return data[rows] + ndtri(uniforms[:, 1:]) @ self._kernel.matrix.T, 1 / shares[rows]

    def _conditional_mean(self, given: Indices, x: Array) -> Array:
        part, size = self.marginal([self.factors[at] for at in given]), len(self.factors)
        full = np.empty((len(x), size))
        for rows in blocks(len(x), _BLOCK // len(self._data)):
            weights = part._weights(x[rows])[0]
            full[rows] = weights @ self._data / weights.sum(axis=1, keepdims=True)
        within_a_kernel = Regression(np.atleast_2d(np.cov(self._data.T)), np.zeros(size), given)
        return full + within_a_kernel(x - full[:, given])

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self._data.mean(axis=0), self._data.std(axis=0)
