"""What a rule for implied volatility offers a book, and the rule that holds where none does."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.findings import note
from stressopt.pnl.description import Description
from stressopt.pnl.options.european import DAYS_A_YEAR, Terms
from stressopt.pnl.options.held import Options
from stressopt.pnl.options.loadings import Driver, Loading

_INDEX_DAYS = 30  # the tenor of VIX and its kin


class VolMoves(NamedTuple):
    """How the log volatility of the `rows` moves: by `roll_down`, by `on_spot` times the spot's
    log change, and by each pair of a factor and a weight in `on_factors`.

    `description` has the notes, and what must be known of any factors that the rule adds.
    """

    rows: Mask
    on_factors: Sequence[tuple[np.ndarray | str, Array]]
    on_spot: Array | None = None
    roll_down: Array | float = 0.0
    description: Description = Description()
    estimated_on: pd.Timestamp | None = None

    def scaled(self, beta: Array) -> "VolMoves":
        on_factors = [(factor, beta * weight) for factor, weight in self.on_factors]
        on_spot = None if self.on_spot is None else beta * self.on_spot
        return self._replace(on_factors=on_factors, on_spot=on_spot)


class VolRule:
    """It may supply marks, show forwards, and move volatilities. By default it does none.

    `_pairs` have the `underlying`, `years`, `strike` and `spot` of a `call` and a `put`, and those
    prices.
    """

    _pairs: Sequence[pd.DataFrame] = ()

    def _quoted(self, underlying: str, terms: Terms) -> tuple[Array, Array]:
        return np.full(len(terms.spot), np.nan), np.full(len(terms.spot), np.nan)

    def _moves(self, held: Options, free: Mask, years_then: Array) -> VolMoves | None:
        return None


class Betas(VolRule):
    """By underlying, how much of a borrowed index's move reaches it. It moves nothing itself."""

    def __init__(self, betas: Mapping[str, float]) -> None:
        self.betas = betas


class Pairs(VolRule):
    """Calls and puts that are marked elsewhere. They move nothing, and only show forwards."""

    def __init__(self, pairs: Sequence[pd.DataFrame]) -> None:
        columns = ["underlying", "years", "strike", "spot", "call", "put"]
        self._pairs = [each[columns] for each in pairs if len(each)]


class Parallel(VolRule):
    """Every volatility moves by one share of itself, as in a broker's grid."""

    def _moves(self, held: Options, free: Mask, years_then: Array) -> VolMoves | None:
        live = held.terms.years > 0
        return VolMoves(live, [("implied volatility", np.ones(len(live)))])


def betas_of(rules: Sequence[VolRule]) -> dict[str, float]:
    return {n: b for rule in rules if isinstance(rule, Betas) for n, b in rule.betas.items()}


def quoted_pairs(rules: Iterable[VolRule]) -> list[pd.DataFrame]:
    return [pairs for rule in rules for pairs in rule._pairs]


def quoted(rule: VolRule, underlying: str, terms: Terms) -> tuple[Array, Array]:
    """The volatility, or else the price, that the rule knows for these options."""
    return rule._quoted(underlying, terms)


def moves_under(rules: Sequence[VolRule], held: Options, years_then: Array) -> list[VolMoves]:
    """Each option goes by the first rule that covers it, unless it has a `vol_beta` of its own."""
    found, left = [], held.terms.years > 0
    for rule in rules:
        if moves := rule._moves(held, left & np.isnan(held.vol_beta), years_then):
            found.append(moves)
            left = left & ~moves.rows
    found.append(_sticky_strike(held, left))
    if not (betas := betas_of(rules)):
        return found
    beta = pd.Series(held.underlying).map(betas).where(np.isnan(held.vol_beta)).fillna(1.0)
    return [each.scaled(beta.to_numpy()) for each in found]


def tenor_beta(years: Array) -> Array:
    """Long-dated volatility moves less than a 30-day index does."""
    return np.sqrt(_INDEX_DAYS / np.maximum(np.round(years * DAYS_A_YEAR), _INDEX_DAYS))


def as_loadings(vols: Sequence[VolMoves], spot: Loading) -> list[Loading]:
    """Each row has one rule, so the rules share slots. The slide along the skew comes last."""
    count = max(len(each.on_factors) for each in vols)
    factors = np.full((count + 1, len(spot.factor)), "", dtype=object)
    weights = np.zeros(factors.shape)
    for moves in vols:
        on_spot = moves.on_spot
        slide = [] if on_spot is None else [(count, (spot.factor, on_spot * spot.weight))]
        for slot, (factor, weight) in [*enumerate(moves.on_factors), *slide]:
            factors[slot] = np.where(moves.rows, factor, factors[slot])
            weights[slot] = np.where(moves.rows, weight, weights[slot])
    return [Loading(Driver.VOL, *each) for each in zip(factors, weights, strict=True)]


def _sticky_strike(held: Options, rows: Mask) -> VolMoves:
    by_tenor = np.isnan(held.vol_beta)
    beta = np.where(by_tenor, tenor_beta(held.terms.years), held.vol_beta)
    whose = "Each option" if (rows == (held.terms.years > 0)).all() else "Any other option"
    texts = []
    if rows.any():
        texts.append(
            f"{whose} keeps its own implied volatility as spot moves (sticky strike), and skew has "
            "no factor."
        )
    if (rows & by_tenor & (held.vol_factor != "")).any():
        texts.append(
            "Each volatility moves by min(1, sqrt(30 / days to expiry)) times its factor's log "
            "change, where vol_beta is not given."
        )
    said = Description(notes=tuple(note("vol-moves", text) for text in texts))
    return VolMoves(rows, [(held.vol_factor, beta)], description=said)
