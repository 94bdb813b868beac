"""A P&L surface by local regression."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Batched, blocks
from stressopt.errors import InputError
from stressopt.pnl.surfaces.surface import Sample, Surface

_HELD_OUT = 600  # scenarios, which measure the error well enough
_BLOCK = 400_000  # numbers at a time, to bound the memory


class LoessSurface(Surface):
    """A P&L by local regression: at each scenario, on the nearest share of the data.

    Parameters
    ----------
    sample, error, what, shocks, horizon
        Supplied by `fit`, which is how to build one.

    Attributes
    ----------
    error, r_squared
        The root mean square error on scenarios left out of the fit, and the share of the variance
        explained there.
    degree, span
        Of the local fit.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> moves = pd.DataFrame({"A": np.linspace(-1, 1, 50)})
    >>> round(so.LoessSurface.fit(moves, moves["A"] ** 2).r_squared, 4)
    1.0
    """

    degree: int
    span: float
    _predict: Batched

    @classmethod
    def fit(
        cls,
        moves: pd.DataFrame,
        pnl: pd.Series,
        *,
        degree: int = 2,
        span: float | None = None,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
    ) -> "LoessSurface":
        """Fit the P&L of each scenario to its factor changes, with tricube weights.

        Parameters
        ----------
        moves
            A row for each scenario, and a column for each factor.
        pnl
            The P&L of each row.
        degree
            1 for a locally linear fit, or 2 for a quadratic one.
        span
            The share of the data in each fit. By default, that with the least leave-one-out error.
        shocks, horizon
            As in `Linear`.

        Returns
        -------
        LoessSurface
            With its out-of-sample `error` and `r_squared`.

        Raises
        ------
        InputError
            If the scenarios are too few, or a factor never moves or moves as one with others.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> moves = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["A", "B"])
        >>> surface = so.LoessSurface.fit(moves, moves["A"] - moves["B"] ** 2)
        >>> round(surface.revalue({"A": -1, "B": 1}), 4)
        -2.0
        """
        if degree not in (1, 2):
            raise InputError(f"degree must be 1 or 2, not {degree!r}.")
        sample = Sample(moves, pnl)
        local, count = _LocalFit(sample, degree), len(sample.pnl)
        fewest = 3 * local.terms + 4
        if count <= fewest:
            raise InputError(
                f"A local fit of degree {degree} in {len(sample.factors)} factors needs over "
                f"{fewest:,} scenarios."
            )
        if span is None:
            sizes = np.unique(np.geomspace(fewest, count - 1, 8).astype(int))
        else:
            share = 1 if span == 1 else checks.fraction(span, "span")
            sizes = np.array([min(int(share * count), count - 1)])
            if sizes[0] < fewest:
                remedy = f"give at least {fewest / count:.2g}"
                raise InputError(f"A span of {span:g} holds too few scenarios: {remedy}.")
        errors: list[float] = []
        for size in sizes:
            errors.append(local.held_out_error(int(size)))
            if errors[-1] > 2 * min(errors):
                break
        neighbours = int(sizes[int(np.argmin(errors))])
        shape = "quadratic" if degree == 2 else "linear"
        what = f"a local {shape} regression, of span {neighbours / count:.2g},"
        surface = cls(sample, min(errors), what, shocks, horizon)
        surface.degree, surface.span = degree, neighbours / count
        surface._predict = partial(local.predict, neighbours=neighbours)
        return surface

    def pnl(self, x: Array) -> Array:
        return self._predict(self._sample.whitened(x))


class _LocalFit:
    def __init__(self, sample: Sample, degree: int) -> None:
        from scipy.spatial import KDTree

        self._sample, self._tree = sample, KDTree(sample.u)
        size = len(sample.factors)
        self._pairs = np.triu_indices(size if degree == 2 else 0)
        self.terms = 1 + size + len(self._pairs[0])

    def held_out_error(self, neighbours: int) -> float:
        """Leave-one-out, on scenarios taken evenly from the centre to the edge."""
        by_distance = np.argsort((self._sample.u**2).sum(axis=1), kind="stable")[::-1]
        rows = by_distance[:: max(1, len(by_distance) // _HELD_OUT)]
        misses = self.predict(self._sample.u[rows], neighbours, skip=1) - self._sample.pnl[rows]
        return float(np.sqrt(np.mean(misses**2)))

    def predict(self, u: Array, neighbours: int, skip: int = 0) -> Array:
        values = np.empty(len(u))
        for rows in blocks(len(u), _BLOCK // (neighbours * self.terms)):
            found = self._tree.query(u[rows], neighbours + skip)
            distance, near = (each[:, skip:] for each in found)
            reach = np.maximum(distance[:, -1:], 1e-12)
            weights = (1 - (distance / reach) ** 3) ** 3 + 1e-12
            offsets = (self._sample.u[near] - u[rows, None]) / reach[..., None]
            squares = offsets[..., self._pairs[0]] * offsets[..., self._pairs[1]]
            design = np.concatenate([np.ones((*near.shape, 1)), offsets, squares], axis=2)
            weights /= weights.sum(axis=1, keepdims=True)
            weighted = (design * weights[..., None]).transpose(0, 2, 1)
            steadied = weighted @ design + 1e-12 * np.diag(np.arange(self.terms) > 0)
            moments = weighted @ self._sample.pnl[near][..., None]
            values[rows] = np.linalg.solve(steadied, moments)[:, 0, 0]
        return values
