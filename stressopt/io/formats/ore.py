"""The sensitivity reports of the Open Source Risk Engine."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, caution
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.io.formats.greeks import Sensitivities
from stressopt.io.tables.records import Schema, records
from stressopt.io.tables.table import Table

_FEWEST_SHIFTS = 0.25  # in a standard deviation; a shift is a basis point or a percent, as a rule
ORE = Schema(
    dict.fromkeys(["factor_1", "factor_2", "shiftsize_1", "delta", "gamma", "currency"], "")
    | {"ispar": "", "tradeid": "", "nettingsetid": "nettingset", "scenario": "scenariolabel"},
    numbers=("delta", "gamma"),
    gaps=True,
    idle=lambda cells: {"tradeid": cells["nettingsetid"] == ""},
)


def ore_key(name: str) -> str:
    """ORE names a factor by its type, name and number; the rest is a description.

    A slash within the name has a backslash before it, unless another program has dropped that.
    """
    parts = re.split(r"(?<!\\)/", name)
    number = next((at for at in range(2, len(parts)) if parts[at].isdigit()), 2)
    return "/".join(parts[: number + 1]).replace("\\/", "/")


def ore(table: Table) -> Sensitivities:
    """Figures are money per shift, so changes are counted in shifts."""
    # Delta is in the base currency, and Delta(Trade) is the same again in the trade's.
    table.header = [re.sub(r"(?i)\s*\(trade\)$", " of trade", name) for name in table.header]
    frame, faults = records(table, ORE)
    with faults.joined("sensitivities"):
        return _ore(table, _counted_once(table, frame.filter(ORE.synonyms)))


def _counted_once(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """In a report of XVA, a row with no trade is its netting set's whole figure."""
    if {"nettingsetid", "tradeid"} <= set(frame):
        netting_set, has_trade = frame["nettingsetid"], frame["tradeid"] != ""
        within = has_trade & netting_set.isin(set(netting_set[~has_trade]) - {""})
        if within.any():
            text = f"{within.sum():,} rows of trades are left out, as their netting sets' rows"
            table.grid.note("left-out", f"{text} include them.")
        frame = frame[~within]
    trade = frame.filter(["nettingsetid", "tradeid"])
    again = frame.duplicated([*trade, *frame.filter(like="factor")]) & trade.ne("").any(axis=1)
    if again.any():
        table.grid.caution(
            "repeated-rows",
            f"row {listing(frame.index[again], most=6)} repeats the trade and factor of an "
            "earlier row, and is added to it. If the file holds several reports, keep one.",
        )
    return frame


def _ore(table: Table, frame: pd.DataFrame) -> Sensitivities:
    columns = Columns(frame, "sensitivities", ("factor_1", "delta", "gamma"), list(ORE.synonyms))
    columns.one_currency()
    if len(kinds := {kind.lower() for kind in columns.text("ispar")}) > 1:
        raise InputError(f"IsPar takes several values ({listing(sorted(kinds))}). Keep one kind.")
    if len(scenarios := pd.unique(columns.text("scenario"))) > 1:
        raise InputError(
            f"it has the scenarios {listing(scenarios)}, and each is the same book again. Keep "
            "the rows of one."
        )
    first, second = columns.text("factor_1"), columns.text("factor_2")
    delta, gamma = columns.number("delta"), columns.number("gamma")
    theta = np.array([name.lower().startswith("theta") for name in first])
    columns.fault(first == "", "factor_1", "must name a factor")
    columns.fault(np.isnan(delta) & np.isnan(gamma) & ~theta, "delta", "must be a number")
    columns.refuse_faults()
    if theta.any():
        table.grid.note(
            "left-out", f"{theta.sum():,} Theta rows are not factors, and are left out."
        )
    if unknown := int((np.isnan(delta) & (second == "") | np.isnan(gamma))[~theta].sum()):
        table.grid.note(
            "blanks", f"{unknown:,} rows have no delta or no gamma, which counts as zero."
        )
    table.grid.note("units", "ORE sensitivities: every change is counted in that factor's shifts.")

    labels = {ore_key(name): name for name in sorted({*first[~theta], *second}, reverse=True)}
    first = np.array([labels[ore_key(name)] for name in first[~theta]], object)
    second = np.array([labels[ore_key(name)] for name in second[~theta]], object)
    delta = np.where(second == "", np.nan_to_num(delta[~theta]), 0.0)
    shocks = dict.fromkeys(labels.values(), "absolute")
    return Sensitivities(first, second, delta, np.nan_to_num(gamma[~theta]), shocks, {})


def doubt_units(cov: pd.DataFrame, factors: Sequence[str], file: str) -> Iterator[Finding]:
    """A covariance in decimals would pass for one in shifts, and make the loss far too small."""
    held = cov.index.intersection(cov.columns).intersection(factors)
    moves = pd.Series({name: cov.at[name, name] for name in held}, dtype=float) ** 0.5
    if len(small := moves[moves.between(0, _FEWEST_SHIFTS, "neither")]) > (moves > 0).sum() / 2:
        yield caution(
            "covariance-not-in-shifts",
            f"{file} seems to be in decimals, not in ORE's shifts, so the loss is far too small: "
            f"{small.idxmax()} has a standard deviation of only {small.max():.2g} shifts. Divide "
            "each covariance by the shifts of its two factors, as 0.0001 for a basis point.",
        )
