"""A table of positions, checked, and shared out among the kinds that price it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask
from stressopt.base.columns import Columns
from stressopt.base.currencies import code_of
from stressopt.base.findings import note
from stressopt.base.labels import listing, locate
from stressopt.errors import InputError
from stressopt.pnl.model import WHOLE_BOOK
from stressopt.pnl.options.held import Options, Positions
from stressopt.pnl.options.kinds.kind import Kind
from stressopt.pnl.options.kinds.option import Option
from stressopt.pnl.options.kinds.registry import KINDS
from stressopt.pnl.options.kinds.vix import at_own_prices
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.pricer import some

REQUIRED = ("underlying", "type", "quantity")
_COMMON = ("expiry", "multiplier", "desk", "spot", "underlying_type", "currency")
OPTIONAL = (*dict.fromkeys(column for kind in KINDS for column in kind.columns), *_COMMON)
_TYPES = tuple(dict.fromkeys(word for kind in KINDS for word in kind.types))
_SAME_SPOT = 1e-3  # rows may round one level differently
_ONE_UNIT = note(
    "contracts", "There is no multiplier column, so each contract is on one unit of its underlying."
)

Claims = Mapping[type[Kind], Indices]


class Marked:
    """A book's positions, the rows of each of their `kinds`, and today's `values` of one unit."""

    def __init__(self, frame: pd.DataFrame, market: Market) -> None:
        table = Columns(frame, "positions", REQUIRED, OPTIONAL)
        underlying = table.text("underlying")
        table.fault(underlying == "", "underlying", "must name a factor")
        types = table.choice("type", _TYPES)
        self._claims = claims = _claims(underlying, types)
        held = _common_columns(table, underlying, types, claims, market)
        held, on_vix = at_own_prices(table, held, market)
        self.table, self.held, self.market = table, held, market
        self.kinds: list[tuple[Indices, Kind]] = []
        for kind, rows in claims.items():
            self.kinds.append((rows, kind(table.only(rows), some(held, rows), market)))
        table.refuse_faults()
        if isinstance(market.vol_factor, Mapping):
            what = "the underlyings that a volatility factor is given for"
            locate(market.vol_factor, sorted(set(underlying)), what)

        self.values, self.findings = np.empty(len(types)), [*table.notes, *on_vix]
        if "multiplier" not in table and any(kind.has_spot for kind in claims):
            self.findings.append(_ONE_UNIT)
        for rows, each in self.kinds:
            self.values[rows] = each.mark()
            self.findings += each.findings

    @cached_property
    def labels(self) -> list[str]:
        return _labels(self.table, self._claims)

    @cached_property
    def premiums(self) -> Array:
        """Each option's own price, or else its value. Nothing else has a premium."""
        price = self.table.number("price")
        return np.isin(self.held.type, Option.types) * np.where(price > 0, price, self.values)

    @property
    def option_kinds(self) -> list[Option]:
        return [kind for _, kind in self.kinds if isinstance(kind, Option)]

    @property
    def options(self) -> Options:
        """The ordinary options, which may be none."""
        if found := [kind for kind in self.option_kinds if type(kind) is Option]:
            return found[0].options
        no_rows = np.arange(0)
        return Option(self.table.only(no_rows), some(self.held, no_rows), self.market).options


def position_names(frame: pd.DataFrame) -> list[str]:
    """The names that these rows would have in a book."""
    table = Columns(frame, "positions", REQUIRED, OPTIONAL)
    return _labels(table, _claims(table.text("underlying"), table.choice("type", _TYPES)))


def _claims(underlying: np.ndarray, types: np.ndarray) -> Claims:
    found, free = {}, np.ones(len(types), dtype=bool)
    for kind in KINDS:
        own = free & np.isin(types, kind.types)
        own[own] = kind.claims(underlying[own])
        if own.any():
            found[kind], free = np.flatnonzero(own), free & ~own
    return found


def _labels(table: Columns, claims: Claims) -> list[str]:
    """A distinct name for each position."""
    texts = table.text("underlying")
    for kind, rows in claims.items():
        texts[rows] = kind.labels(table.only(rows))
    repeat = pd.Series(texts).groupby(texts, sort=False).cumcount().tolist()
    return [f"{text} ({n + 1})" if n else text for text, n in zip(texts, repeat, strict=True)]


def _common_columns(
    table: Columns, underlying: np.ndarray, types: np.ndarray, claims: Claims, market: Market
) -> Positions:
    has_spot, is_future, needs_multiplier = np.zeros((3, len(types)), dtype=bool)
    for kind, rows in claims.items():
        has_spot[rows], is_future[rows] = kind.has_spot, kind.is_future
        needs_multiplier[rows] = kind.needs_multiplier
    quantity = table.number("quantity")
    table.fault(np.isnan(quantity), "quantity", "must be a number")
    multiplier = table.number("multiplier", np.nan if "multiplier" in table else 1.0)
    multiplier[np.isnan(multiplier) & ~needs_multiplier] = 1
    table.fault(~(multiplier > 0), "multiplier", "must be above zero")
    written_on = table.choice("underlying_type", ("stock", "index", "future"), "stock")
    on_future, spot = is_future | (written_on == "future"), np.full(len(types), np.nan)
    spot[has_spot] = _spots(table.only(np.flatnonzero(has_spot)), on_future[has_spot], market)
    in_currency, currencies = pd.factorize(table.text("currency"))
    return Positions(
        type=types,
        underlying=underlying,
        desk=table.text("desk", "(no desk)" if "desk" in table else WHOLE_BOOK),
        currency=np.array(list(map(code_of, currencies)), dtype=object)[in_currency],
        expiry=table.days("expiry"),
        units=quantity * multiplier,
        spot=spot,
        on_future=on_future,
    )


def _spots(table: Columns, dated: Mask, market: Market) -> Array:
    """Each row's own spot, or else its underlying's. Futures of different dates may differ."""
    spot, underlying = table.number("spot"), table.text("underlying")
    table.fault(spot <= 0, "spot", "must be above zero")
    if "spot" in table:
        shared = pd.Series(np.where(dated, np.nan, spot)).groupby(underlying).transform("median")
        differs = ~dated & (np.abs(spot - shared) > _SAME_SPOT * spot)
        table.fault(np.asarray(differs), "spot", "differs from other rows")
        spot = np.where(np.isnan(spot), shared, spot)
    lacking = np.isnan(spot) & (underlying != "")
    if not lacking.any():
        return spot
    codes, needed = pd.factorize(underlying[lacking])
    if market.spot is None:
        raise InputError(f"No spot level is known for {listing(needed)}: add a spot column.")
    spot[lacking] = market.levels_of(needed)[codes]
    return spot
