"""A starter set of monthly factors, from Kenneth French's library and FRED."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any
from zipfile import BadZipFile

import pandas as pd

from stressopt.base import progress
from stressopt.base.periods import closing_levels
from stressopt.errors import InputError
from stressopt.io.tables.numbers import NO_VALUE_CODES

_MARKET = ("Mkt-RF", "RF")
_US = "F-F_Research_Data_Factors"
_US_FIVE = "F-F_Research_Data_5_Factors_2x3"
_INDUSTRIES = "12_Industry_Portfolios"
FRENCH = {
    "US equities": (_US, _MARKET),
    "European equities": ("Europe_3_Factors", _MARKET),
    "Japanese equities": ("Japan_3_Factors", _MARKET),
    "Asia-Pacific equities": ("Asia_Pacific_ex_Japan_3_Factors", _MARKET),
    "Emerging equities": ("Emerging_5_Factors", _MARKET),
    "US energy shares": (_INDUSTRIES, ("Enrgy",)),
    "US financial shares": (_INDUSTRIES, ("Money",)),
    "US technology shares": (_INDUSTRIES, ("BusEq",)),
    "US small minus large": (_US, ("SMB",)),
    "US value minus growth": (_US, ("HML",)),
    "US profitable minus weak": (_US_FIVE, ("RMW",)),
    "US cautious minus aggressive": (_US_FIVE, ("CMA",)),
    "US momentum": ("F-F_Momentum_Factor", ("Mom",)),
}
"""Each factor's data set, and the columns of percent returns that add up to it."""
DIFFERENCES = {
    "VIX change": ("VIXCLS",),
    "US 3-month rate change": ("DTB3",),
    "US 2-year yield change": ("DGS2",),
    "US 10-year yield change": ("DGS10",),
    "US yield slope change": ("DGS10", "DGS2"),
    "Baa-Treasury spread change": ("DBAA", "DGS10"),
    "Baa-Aaa spread change": ("DBAA", "DAAA"),
}
"""FRED's daily series in percent; where there are two, the first less the second."""
PRICES = {
    "Crude oil": ("DCOILWTICO", 1),
    "Euro": ("DEXUSEU", 1),
    "Yen": ("DEXJPUS", -1),
    "Sterling": ("DEXUSUK", 1),
    "Swiss franc": ("DEXSZUS", -1),
    "Australian dollar": ("DEXUSAL", 1),
    "Mexican peso": ("DEXMXUS", -1),
}
"""FRED's daily series, and the power of it that is a price in US dollars."""

_START = "1900-01-01"
"""Before any of them begins. Given no start, pandas-datareader keeps only five years."""
_FEWEST_MONTHS = 60
"""Every source has decades, so a reply with no more than this was cut short."""
_FAILURES = (OSError, BadZipFile, ValueError, LookupError, TypeError, AttributeError)
"""What pandas-datareader raises if a request fails, or brings something other than the table."""
_FAILURES_IN_A_ROW = 3
"""After so many, the publisher is out of reach, and waiting for the rest would take minutes."""
_FIRST_TRY = {"timeout": 6, "retry_count": 0}
"""Until a publisher has answered, so that having no network shows within seconds."""
_LATER_TRIES = {"timeout": 10, "retry_count": 1}


@dataclass(frozen=True)
class StarterSet:
    """Decimal `changes` and the `vix` by month's end, and by factor its `kind` and `source`."""

    changes: pd.DataFrame
    vix: pd.Series
    about: pd.DataFrame


def download() -> StarterSet:
    """All of the factors, or an error that names each source that failed."""
    try:
        from pandas_datareader.famafrench import FamaFrenchReader
        from pandas_datareader.fred import FredReader
    except (ImportError, TypeError) as error:  # before 0.11, it raises TypeError under pandas 3
        raise InputError(
            f"Downloading needs pandas-datareader 0.11.1 or later, which did not load ({error}). "
            "Install stressopt with its extra, as in pip install 'stressopt[data]'."
        ) from None

    def french(name: str, **patience: int) -> pd.DataFrame:
        return _returns(FamaFrenchReader(name, start=_START, **patience).read()[0], name)

    def fred(name: str, **patience: int) -> pd.Series:
        return _month_ends(FredReader(name, start=_START, **patience).read()[name])

    series = [*chain(*DIFFERENCES.values()), *(name for name, _ in PRICES.values())]
    data_sets = [name for name, _ in FRENCH.values()]
    tables, failed = _each(french, data_sets, "Kenneth French's library")
    levels, also_failed = _each(fred, series, "FRED")
    if failed := failed + also_failed:
        raise InputError(
            "\n  ".join(["Nothing was written, since these sources failed:", *failed])
            + "\nCheck the connection, and try again."
        )
    return _assembled(tables, pd.DataFrame(levels))


def _each(
    read: Callable[..., Any], names: Iterable[str], publisher: str
) -> tuple[dict[str, Any], list[str]]:
    """What was read by name, and a line for each failure."""
    found: dict[str, Any] = {}
    wanted, failed, in_a_row = list(dict.fromkeys(names)), [], 0
    for at, name in enumerate(wanted):
        if in_a_row == (_FAILURES_IN_A_ROW if found else 1):
            failed.append(f"{publisher}, {', '.join(wanted[at:])}: not tried after that")
            break
        try:
            found[name], in_a_row = read(name, **(_LATER_TRIES if found else _FIRST_TRY)), 0
        except _FAILURES as error:
            reason = " ".join(str(error).split()) if isinstance(error, OSError) else repr(error)
            failed.append(f"{publisher}, {name}: {reason:.200}")
            in_a_row += 1
        progress.advance(publisher, total=len(wanted))
    return found, failed


def _returns(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The columns that we use of a data set's first table, which is monthly and value-weighted."""
    if table.index.freqstr != "M":
        raise OSError("its first table is not monthly")
    used = dict.fromkeys(chain(*(columns for source, columns in FRENCH.values() if source == name)))
    table = table.rename(columns=str.strip)
    if missing := [column for column in used if column not in table.columns]:
        raise OSError(f"it has no column {', '.join(missing)}")
    table = table[list(used)].astype(float)
    return _long_enough(table.mask(table.isin(NO_VALUE_CODES)).dropna(how="all") / 100)


def _month_ends(daily: pd.Series) -> pd.Series:
    if not isinstance(daily.index, pd.DatetimeIndex) or daily.dropna().empty:
        raise OSError("the reply is not a table of dates and values")
    return _long_enough(closing_levels(daily.astype(float).dropna(), "M").dropna())


def _long_enough(months: Any) -> Any:
    if (count := len(months.dropna())) <= _FEWEST_MONTHS:
        raise OSError(f"it has only {count} months")
    return months


def _assembled(tables: dict[str, pd.DataFrame], levels: pd.DataFrame) -> StarterSet:
    # On an unbroken range, so that no change spans a missing month.
    levels = levels.reindex(pd.period_range(levels.index.min(), levels.index.max()))
    changes, about = {}, {}
    for name, (source, columns) in FRENCH.items():
        changes[name] = tables[source][list(columns)].sum(axis=1, skipna=False)
        about[name] = "return", f"French: {source}"
    for name, (first, *less) in DIFFERENCES.items():
        changes[name] = (levels[first] - sum(levels[each] for each in less)).diff() / 100
        about[name] = "difference", f"FRED: {' less '.join([first, *less])}"
    for name, (source, power) in PRICES.items():
        price = levels[source].where(levels[source] > 0) ** power
        changes[name], about[name] = price / price.shift() - 1, ("return", f"FRED: {source}")
    return StarterSet(
        _by_last_day(pd.DataFrame(changes).sort_index().dropna(how="all")),
        _by_last_day(levels["VIXCLS"].dropna().rename("VIX") / 100),
        pd.DataFrame(about, ["kind", "source"]).T.rename_axis("factor"),
    )


def _by_last_day(months: Any) -> Any:
    return months.set_axis(months.index.end_time.normalize().rename("date"))
