"""One factor's distribution, as an increasing map from normal scores to changes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from stressopt.base import labels
from stressopt.base.arrays import Array
from stressopt.errors import InputError

FEWEST_CHANGES = 100  # fewer say too little about the shape of a tail
_LARGEST_SCORE = 37.0  # a little further out, the normal tail underflows
_LARGEST_FITTED_SCORE = 6  # so that one outlier cannot decide the dependence
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_FARTHEST_CHANGE = 200  # typical moves from the centre
_TAIL_SHAPES = (0.0, 0.4)  # from an exponential tail to one that still has a variance
_OF_A_FROZEN_LAW = ("ppf", "isf", "cdf", "sf", "logpdf", "dist")


class Marginal(ABC):
    @abstractmethod
    def change(self, score: Array) -> Array: ...

    @abstractmethod
    def score(self, change: Array) -> Array: ...

    @abstractmethod
    def log_density(self, change: Array) -> Array: ...

    def slope(self, score: Array) -> Array:
        logs = -0.5 * score**2 - _LOG_ROOT_TWO_PI - self.log_density(self.change(score))
        return np.where(np.isfinite(logs), np.exp(np.minimum(logs, 200)), 0.0)


class Frozen(Marginal):
    """A frozen SciPy distribution."""

    def __init__(self, law: Any, name: str) -> None:
        if not all(hasattr(law, each) for each in _OF_A_FROZEN_LAW):
            raise InputError(
                f"The marginal of {name} must be a frozen continuous SciPy distribution, such as "
                "t(4, scale=0.03)."
            )
        self._law = law
        low, centre, high = law.ppf(special.ndtr([-1.0, 0.0, 1.0]))
        if not low < centre < high:
            raise InputError(f"The marginal of {name} has invalid parameters.")
        # Far out, a fat tail's quantiles would overflow any pricer, so they stop growing.
        self._limits = centre + _FARTHEST_CHANGE * (high - low) / 2 * np.array([-1, 1])

    def change(self, score: Array) -> Array:
        tail, below = special.ndtr(-np.minimum(np.abs(score), _LARGEST_SCORE)), score < 0
        change = np.empty(np.shape(score))
        change[below], change[~below] = self._law.ppf(tail[below]), self._law.isf(tail[~below])
        return np.clip(change, *self._limits)

    def score(self, change: Array) -> Array:
        with np.errstate(over="ignore"):  # far out, SciPy gets a right zero by overflowing
            below, above = self._law.cdf(change), self._law.sf(change)
        score = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        return np.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)

    def log_density(self, change: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._law.logpdf(change)


class Empirical(Marginal):
    """The sample's quantiles in the body and generalised Pareto tails, joined smoothly.

    The tails are never thinner than exponential, so they always reach beyond the sample.
    """

    def __init__(self, sample: Array, name: str) -> None:
        from scipy.interpolate import PchipInterpolator

        edge = -special.ndtri(np.clip(40 / len(sample), 0.025, 0.2))
        body = np.linspace(-edge, edge, 9)
        quantiles = np.quantile(sample, special.ndtr(body))
        self._centre, self._scale = quantiles[4], (quantiles[-1] - quantiles[0]) / (2 * edge)
        if not self._scale > 1e-9 * np.abs(sample).max():
            raise InputError(f"{name} hardly ever changes, so it has no marginal distribution.")
        standard = (sample - self._centre) / self._scale
        quantiles = (quantiles - self._centre) / self._scale
        outer = np.r_[np.arange(edge + 0.3, 8, 0.3), np.arange(9, _LARGEST_SCORE + 1)]
        low = -_tail(-standard, -quantiles[0], edge, outer)
        high = _tail(standard, quantiles[-1], edge, outer)
        scores = np.r_[-outer[::-1], body, outer]
        quantiles = np.r_[low[::-1], quantiles, high].clip(-_FARTHEST_CHANGE, _FARTHEST_CHANGE)
        # On this scale the map is nearly straight. The tilt keeps it increasing through ties.
        self._curve = PchipInterpolator(scores, np.arcsinh(quantiles) + 1e-4 * scores)
        self._table = np.linspace(scores[0], scores[-1], 20_001)
        self._table_values = self._curve(self._table)

    def change(self, score: Array) -> Array:
        score = np.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)
        return self._centre + self._scale * np.sinh(self._curve(score))

    def score(self, change: Array) -> Array:
        wanted = np.arcsinh((change - self._centre) / self._scale)
        score = np.interp(wanted, self._table_values, self._table)
        for _ in range(3):
            step = (self._curve(score) - wanted) / np.maximum(self._curve(score, 1), 1e-9)
            score = np.clip(score - np.clip(step, -0.01, 0.01), -_LARGEST_SCORE, _LARGEST_SCORE)
        return score

    def slope(self, score: Array) -> Array:
        score = np.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)
        return self._scale * np.cosh(self._curve(score)) * np.maximum(self._curve(score, 1), 1e-12)

    def log_density(self, change: Array) -> Array:
        score = self.score(change)
        return -0.5 * score**2 - _LOG_ROOT_TWO_PI - np.log(self.slope(score))


def _tail(sample: Array, threshold: float, edge: float, scores: Array) -> Array:
    """Upper quantiles, from a generalised Pareto fit by probability-weighted moments."""
    excess = np.sort(sample[sample > threshold] - threshold)
    shape, mean = 0.0, 0.5
    if len(excess) >= 5:
        mean = excess.mean()
        weighted = (excess * (1 - (np.arange(len(excess)) + 0.65) / len(excess))).mean()
        shape = float(np.clip(2 - mean / (mean - 2 * weighted), *_TAIL_SHAPES))
    # The cumulative hazard from the threshold on, in which the Pareto quantile is simple.
    hazard = special.log_ndtr(-edge) - special.log_ndtr(-scores)
    return threshold + mean * (1 - shape) * hazard * special.exprel(shape * hazard)


class Marginals:
    """Those of several factors, `by_name`. Arrays have a column for each, in that order."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise InputError("marginals must be a dict of frozen SciPy distributions by factor.")
        self.by_name = {
            name: each if isinstance(each, Marginal) else Frozen(each, name)
            for name, each in zip(labels.names(given, "marginals"), given.values(), strict=True)
        }

    @classmethod
    def fit(cls, changes: pd.DataFrame, how: str | Mapping[str, Any]) -> Self:
        """`how` is one family for all factors; or a dict for some, with the rest empirical."""
        families = how if isinstance(how, Mapping) else dict.fromkeys(changes, how)
        labels.locate(families, changes.columns.tolist(), "the changes")
        return cls({name: _fit(changes[name], families.get(name, "empirical")) for name in changes})

    def only(self, names: Iterable[str]) -> "Marginals":
        return Marginals({name: self.by_name[name] for name in names})

    @property
    def centre_and_scale(self) -> tuple[Array, Array]:
        low, centre, high = self.change(np.outer([-1, 0, 1], np.ones(len(self.by_name))))
        return centre, (high - low) / 2

    def change(self, scores: Array) -> Array:
        return self._by_column("change", scores)

    def score(self, changes: Array) -> Array:
        return self._by_column("score", changes)

    def slope(self, scores: Array) -> Array:
        return self._by_column("slope", scores)

    def log_density(self, changes: Array) -> Array:
        return self._by_column("log_density", changes)

    def fitting_scores(self, changes: pd.DataFrame) -> Array:
        """The normal scores on which a copula is fitted."""
        return self.score(changes.to_numpy()).clip(-_LARGEST_FITTED_SCORE, _LARGEST_FITTED_SCORE)

    def _by_column(self, method: str, values: Array) -> Array:
        rows, marginals = np.atleast_2d(np.asarray(values, dtype=float)), self.by_name.values()
        columns = [getattr(each, method)(rows[:, at]) for at, each in enumerate(marginals)]
        return np.column_stack(columns).reshape(np.shape(values))


def _fit(changes: pd.Series, family: Any) -> Any:
    """One factor's marginal. A `family` that is no name is a frozen distribution already."""
    from scipy import stats

    if not isinstance(family, str):
        return family
    sample = changes.to_numpy()
    if family == "empirical" or not np.ptp(sample):
        return Empirical(sample, changes.name)
    laws = {"normal": stats.norm, "t": stats.t, "johnson": stats.johnsonsu}
    if family not in laws:
        raise InputError(
            f"marginals must be empirical, {', '.join(laws)}, or a dict; not {family!r}."
        )
    mean, std = sample.mean(), sample.std(ddof=1)
    if family == "normal":
        return stats.norm(mean, std)
    *shape, location, scale = laws[family].fit((sample - mean) / std)
    return laws[family](*shape, loc=mean + std * location, scale=std * scale)
