"""Importance sampling of a rare event in standard space, given its most likely points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from stressopt.base import progress
from stressopt.base.arrays import Array, length, norms
from stressopt.factors.laws import Law
from stressopt.factors.space import Space

_BATCH = 4_000  # draws between looks at the standard error
_PILOTS = 2  # batches that only shape the mixture
_HITS = 32  # of a pilot's, each of which gets a component
_GOOD_ENOUGH = 0.01  # the standard error, as a share of the estimate
Chance = Callable[[Array, Array], Array]
"""That of the event at each draw, given the draws and a figure for each, such as its weight."""


class _Component(NamedTuple):
    share: float
    draw: Callable[[int, np.random.Generator], Array]
    log_density: Callable[[Array], Array]


class Estimate(NamedTuple):
    """`effective` counts the draws behind it. `unknown` is the probability of a chance of NaN."""

    probability: float
    error: float
    effective: float
    unknown: float


def estimate(space: Space, centres: Array, chance: Chance, samples: int, seed: int) -> Estimate:
    rng, parts = np.random.default_rng(seed), _first_mixture(space, centres)
    mixture, terms, drawn, unknown = parts, np.zeros(0), 0, 0.0
    while drawn < samples:
        z, log_density = _draw(mixture, min(_BATCH, samples - drawn), rng)
        ratios = np.exp(space.log_density(z) - log_density)
        chances = chance(z, ratios)
        weights, unknown = np.nan_to_num(chances) * ratios, unknown + ratios @ np.isnan(chances)
        terms, drawn = np.r_[terms, weights], drawn + len(z)
        progress.advance("Scenarios drawn", len(z))
        scale = terms.max() or 1.0  # squares of far tails would underflow
        error = float(scale * (terms / scale).std(ddof=1) / np.sqrt(len(terms)))
        if 0 < error <= _GOOD_ENOUGH * terms.mean():
            break
        if drawn <= _PILOTS * _BATCH and samples >= 2 * _PILOTS * _BATCH and weights.any():
            # A pilot only shapes the mixture, so the estimate never uses the draws that chose it.
            mixture = parts + _learned(_law_for(space), centres, z, weights / scale, rng)
            terms = np.zeros(0)
    return Estimate(float(terms.mean()), error, _effective(terms / scale), float(unknown / drawn))


def _law_for(space: Space) -> Law:
    """Draws must have tails as fat as the distribution's, which for a density are unknown."""
    return space.law if space.is_ellipsoid else Law(df=3.0)


def _effective(weights: Array) -> float:
    if not weights.max(initial=0.0) > 1e-100:
        return 0.0
    return float(weights.sum() ** 2 / (weights @ weights))


def _draw(mixture: list[_Component], count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    shares = np.array([part.share for part in mixture]) / sum(part.share for part in mixture)
    counts = rng.multinomial(count, shares)
    z = np.vstack([part.draw(int(n), rng) for part, n in zip(mixture, counts, strict=True) if n])
    return z, logsumexp([part.log_density(z) for part in mixture], b=shares[:, None], axis=0)


def _first_mixture(space: Space, centres: Array) -> list[_Component]:
    """Most draws go to the optima; the rest cover what they miss, such as a whole sphere."""
    law, size, nearest = _law_for(space), space.dimension, float(norms(centres).min())
    densities = space.log_density(centres)
    weights = np.exp(0.5 * np.maximum(densities - densities.max(), -9))
    parts = [_Component(0.05, space.draw, space.log_density)]
    for centre, weight in zip(centres, weights / weights.sum(), strict=True):
        # Under fat tails, scenarios spread out in proportion to how far out they lie.
        width = 1.0 if law.is_normal else np.sqrt((law.df + length(centre) ** 2) / (law.df + size))
        for stretch in (1, 1 + size**-0.5):
            parts.append(_shifted(0.3 * weight, law, centre, np.full(size, width * stretch)))
    wide = max(1.2, 1.1 * nearest / size**0.5)
    parts.append(_shifted(0.15, law, np.zeros(size), np.full(size, wide)))
    tail = float(law.beyond(nearest, size)) if space.is_ellipsoid else 0.0
    if 1e-200 < tail < 1:

        def log_density(z: Array) -> Array:
            is_beyond = norms(z) >= nearest * (1 - 1e-9)
            return np.where(is_beyond, law.log_density(z) - np.log(tail), -np.inf)

        parts.append(_Component(0.2, lambda n, rng: law.draw(n, size, rng, nearest), log_density))
    return parts


def _learned(
    law: Law, centres: Array, z: Array, weights: Array, rng: np.random.Generator
) -> list[_Component]:
    """A component shaped like the hits nearest to each optimum, and some on single hits.

    Those follow a curved ridge, which no one normal shape can.
    """
    owner, size = (norms(centres) ** 2 - 2 * z @ centres.T).argmin(axis=1), z.shape[1]
    hits = z[rng.choice(len(z), _HITS, p=weights / weights.sum())]
    parts = [_shifted(1 / _HITS, law, hit, np.ones(size)) for hit in hits]
    for place, centre in enumerate(centres):
        own = weights * (owner == place)
        if (count := _effective(own)) >= 3:
            trust = count / (count + size / 2)
            mean = centre + trust * (own @ z / own.sum() - centre)
            scatter = (z - mean).T * (own / own.sum()) @ (z - mean)
            variances, axes = np.linalg.eigh(trust * scatter + (1 - trust) * np.eye(size))
            widths = 1.05 * np.sqrt(np.maximum(variances, 0.2))
            parts.append(_shifted(1.5 * own.sum() / weights.sum(), law, mean, widths, axes))
    return parts


def _shifted(
    share: float, law: Law, centre: Array, widths: Array, axes: Array | None = None
) -> _Component:
    def draw(count: int, rng: np.random.Generator) -> Array:
        offsets = widths * law.draw(count, len(centre), rng)
        return centre + (offsets if axes is None else offsets @ axes.T)

    def log_density(z: Array) -> Array:
        offsets = z - centre if axes is None else (z - centre) @ axes
        return law.log_density(offsets / widths) - np.log(widths).sum()

    return _Component(share, draw, log_density)
