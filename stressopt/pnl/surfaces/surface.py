"""What every surface fitted to a table of scenarios and P&L has in common."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, length
from stressopt.base.findings import caution, note
from stressopt.display.formats import amount
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.model import PnLModel

_POOR_FIT = 0.1  # of the variance, left unexplained
_LARGE_ERROR = 0.03  # of the scenario's P&L: enough to show in a report's figures
_LARGEST_HULL = 4  # factors; with more, nearly nothing lies in the data's hull
_OUTSIDE = caution(
    "beyond-surface",
    "This scenario lies outside the data that the surface was fitted to, so its loss is an "
    "extrapolation. Add scenarios that reach this far.",
)


class Sample:
    """Scenarios and their P&L, in an order that does not depend on the order given.

    `u` is the scenarios whitened, in the one way that treats every factor alike.
    """

    def __init__(self, moves: pd.DataFrame, pnl: pd.Series) -> None:
        table = labels.numeric(moves, "The moves")
        self.as_of = getattr(pnl, "attrs", {}).get("as_of") or moves.attrs.get("as_of")
        if isinstance(pnl, pd.Series) and not pnl.index.equals(table.index):
            if pnl.index.has_duplicates or len(pnl.index.symmetric_difference(table.index)):
                raise InputError("The moves and the P&L must have the same row labels.")
            pnl = pnl.loc[table.index]
        if np.shape(pnl) != (len(table),):
            raise InputError(
                f"The P&L must be one number for each of the {len(table):,} scenarios."
            )
        given = pd.DataFrame({"pnl": np.asarray(pnl)}, table.index)
        values = labels.numeric(given, "The P&L")["pnl"].to_numpy()
        self.factors = tuple(table.columns.tolist())
        if len(table) < (fewest := max(10, 2 * len(self.factors) + 2)):
            raise InputError(
                f"{len(table)} scenarios are too few for {len(self.factors)} factors: give at "
                f"least {fewest}."
            )
        order = np.lexsort(table.sort_index(axis=1).to_numpy().T)
        self.x, self.pnl = table.to_numpy()[order], values[order]
        if (is_constant := np.ptp(self.x, axis=0) == 0).any():
            constant = labels.listing(table.columns[is_constant])
            raise InputError(f"{constant} never moves, so its effect cannot be fitted.")
        self.mean, std = self.x.mean(axis=0), self.x.std(axis=0)
        variances, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(self.x.T)))
        if variances[0] < 1e-10:
            together = labels.listing(table.columns[np.abs(vectors[:, 0]) > 0.01])
            raise InputError(
                f"{together} move as one, so their effects cannot be told apart. Drop one."
            )
        self.whitening = (vectors / np.sqrt(variances)) @ vectors.T / std[:, None]
        self.u = self.whitened(self.x)

    def whitened(self, x: Array) -> Array:
        return (np.asarray(x, dtype=float) - self.mean) @ self.whitening

    def covers(self, x: Array) -> bool:
        """Whether a scenario lies among the data: in their convex hull, if the factors are few.

        With many factors nearly nothing does, so it is enough that the data reach as far.
        """
        from scipy.optimize import nnls

        u = self.whitened(x)
        is_in_range = ((x >= self.x.min(axis=0)) & (x <= self.x.max(axis=0))).all()
        if not is_in_range or (self.u @ u).max() < length(u) ** 2:
            return False
        if len(u) > _LARGEST_HULL:
            return True
        return nnls(np.vstack([self.u.T, np.ones(len(self.u))]), np.r_[u, 1])[1] < 1e-6


class Surface(PnLModel):
    """A model that was fitted to a sample.

    Attributes
    ----------
    error
        The root mean square error on scenarios left out of the fit.
    r_squared
        The share of the P&L's variance explained on those scenarios.
    """

    _own_description = Description(is_fitted=True)

    def __init__(
        self,
        sample: Sample,
        error: float,
        what: str,
        shocks: Mapping[str, str] | None,
        horizon: int | None,
    ) -> None:
        self.as_of = sample.as_of and checks.day(sample.as_of, "as_of")
        self._declare(sample.factors, shocks, horizon)
        self._sample, self.error = sample, float(error)
        self.r_squared = float(1 - error**2 / (sample.pnl.var() or np.inf))
        fitted = (
            f"The P&L is {what} fitted to {len(sample.pnl):,} scenarios, with an out-of-sample "
            f"error of {amount(self.error)} (R squared {self.r_squared:.4f})."
        )
        self.notes = (note("fitted-surface", fitted),)

    def cautions(self, x: Array) -> Sequence[str]:
        found = []
        if self.error > _LARGE_ERROR * abs(float(self.pnl(x[None])[0])):
            large = (
                f"The surface's out-of-sample error, {amount(self.error)}, is large beside this "
                "scenario's P&L. Try the other kind of surface, or more scenarios."
            )
            found.append(caution("poor-surface", large))
        if not self._sample.covers(x):
            found.append(_OUTSIDE)
        if self.r_squared < 1 - _POOR_FIT:
            share = f"out of sample it explains {self.r_squared:.0%} of the variance"
            found.append(caution("poor-surface", f"The surface fits poorly: {share}."))
        return found
