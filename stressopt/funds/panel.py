"""Funds and factors, checked and aligned by period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, periods
from stressopt.base.arrays import Indices
from stressopt.base.dated import by_date
from stressopt.base.findings import Finding, caution, note
from stressopt.errors import InputError
from stressopt.funds.factor_names import Descriptions, FactorNames
from stressopt.funds.method import Method

_IMPLAUSIBLE_RETURN = 0.25
"""No fund moves this much in most periods: such values are percent, or NAVs."""
_INDEX = "the volatility index"
_FUND_VALUES = "--values (in Python, fund_values=)"
_FACTOR_VALUES = "--values (in Python, factor_values=)"
_WILDEST_LEAP = 20
"""Times the level before. No volatility index leaps so far, but a change of unit does."""
_WEEKDAYS = {1: "W-TUE", 2: "W-WED", 3: "W-THU"}


@dataclass(frozen=True)
class Panel:
    """Returns and factor changes on one unbroken range of periods.

    `first_return` is the place of the first period that the funds' table has.
    """

    funds: pd.DataFrame
    factors: pd.DataFrame
    period: str
    findings: tuple[Finding, ...]
    first_return: int
    factor_names: FactorNames
    volatility_index: pd.Series | None

    @classmethod
    def of(
        cls,
        funds: pd.DataFrame,
        factors: pd.DataFrame,
        method: Method,
        as_of: checks.DateLike | None,
        volatility_index: pd.Series | None = None,
        descriptions: Descriptions = None,
    ) -> "Panel":
        last = None if as_of is None else periods.through_weekend(checks.last_day(as_of, "as_of"))
        funds = _dated(funds, "the funds", None, last)
        factors = _dated(factors, "the factors", method.history_start, last)
        frequency = method.frequency or periods.frequency_of(funds)
        if frequency == "daily":
            raise InputError(
                "The funds have daily dates. Give a frequency to compound them to: "
                "weekly or monthly."
            )
        code = _period_code(frequency, funds, factors)

        fund_kinds = periods.kinds_by_column(method.fund_values, funds.columns, "the funds")
        _check_returns(funds, fund_kinds)
        factor_kinds = periods.kinds_by_column(method.factor_values, factors.columns, "the factors")
        _check_changes(factors.loc[:, factor_kinds.isna()])
        findings = [
            *_early_levels(funds, fund_kinds, code),
            *_early_levels(factors, factor_kinds, code),
        ]
        kinds = fund_kinds.fillna("returns") if method.frequency else fund_kinds
        funds = periods.by_period(funds, code, kinds, "the funds", _FUND_VALUES)
        factors = periods.by_period(
            factors, code, factor_kinds, "the factors", _FACTOR_VALUES, may_fail=False
        )

        end = funds.index[-1] if last is None else last.to_period(code)
        if last is not None and not _is_over(end, last):
            text = f"{end} is not over by the as-of date, so it is left out."
            findings.append(note("period-not-over", text))
            end -= 1
        findings += _read_as(fund_kinds[fund_kinds != "returns"], "funds")
        findings += _read_as(factor_kinds, "factors")
        every = pd.period_range(min(funds.index[0], factors.index[0], end), end, freq=code)
        period = frequency.removesuffix("ly")
        lagged, sources = _with_lags(factors.reindex(every), method.lags, period)
        if volatility_index is not None:
            levels = _index_levels(volatility_index, last)
            findings += _early_levels(levels.to_frame(_INDEX), pd.Series({_INDEX: "levels"}), code)
            volatility_index = periods.closing_levels(levels, code).reindex(every)
        first = int(every.searchsorted(funds.index[0]))
        names = FactorNames(lagged, sources, factor_kinds, descriptions)
        return cls(
            funds.reindex(every), lagged, period, tuple(findings), first, names, volatility_index
        )

    def until(self, count: int) -> "Panel":
        """What was known after the first `count` periods."""
        index = None if self.volatility_index is None else self.volatility_index.iloc[:count]
        funds, factors = self.funds.iloc[:count], self.factors.iloc[:count]
        return replace(self, funds=funds, factors=factors, volatility_index=index)

    def of_funds(self, funds: Indices) -> "Panel":
        return replace(self, funds=self.funds.iloc[:, funds])

    def place(self, date: checks.DateLike, name: str) -> int:
        """How many periods lie before the one that holds the date."""
        index = self.funds.index
        return int(index.searchsorted(checks.day(date, name).to_period(index.freq)))

    @property
    def periods_a_year(self) -> int:
        return {"week": 52, "month": 12, "quarter": 4}[self.period]

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each period."""
        return self.funds.index.end_time.normalize().rename("date")


def _dated(
    frame: pd.DataFrame, what: str, start: checks.DateLike | None, end: pd.Timestamp | None
) -> pd.DataFrame:
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    labels.require_frame(frame, what.capitalize())
    if pd.api.types.is_numeric_dtype(frame.index):
        raise InputError(f"{what.capitalize()} must be a DataFrame with dates as its index.")
    first = None if start is None else checks.day(start, "history_start")
    frame = by_date(frame, what).loc[first:end]
    if not len(frame):
        until = f" up to {end:%Y-%m-%d}" if end else ""
        raise InputError(f"{what.capitalize()} have no dates{until}.")
    return labels.numeric(frame, what.capitalize(), gaps=True)


def _period_code(frequency: str, funds: pd.DataFrame, factors: pd.DataFrame) -> str:
    """Weeks end on Sunday, unless the funds report midweek and daily factors can follow them."""
    code = periods.FREQUENCIES[frequency]
    if frequency != "weekly" or periods.frequency_of(factors) != "daily":
        return code
    weekday = int(np.bincount(funds.index.day_of_week).argmax())
    return code if periods.frequency_of(funds) == "daily" else _WEEKDAYS.get(weekday, code)


def _is_over(period: pd.Period, day: pd.Timestamp) -> bool:
    """A week that ends on Sunday is over by Friday, even across the end of a month."""
    return day >= period.end_time.normalize() or (period.freqstr == "W-SUN" and day.weekday() >= 4)


def _read_as(kinds: pd.Series, what: str) -> Iterator[Finding]:
    for kind in periods.KINDS:
        if names := labels.listing(kinds.index[kinds == kind], most=5):
            yield note("values-read-as", f"Among the {what}, read as {kind}: {names}.")


def _check_returns(funds: pd.DataFrame, kinds: pd.Series) -> None:
    if kinds.isin(["differences", "rates"]).any():
        raise InputError("Funds must be given as returns or as levels (NAVs).")
    returns = funds.loc[:, kinds != "levels"] if kinds.notna().any() else funds
    values = returns.to_numpy()
    checks.refuse(
        "A fund cannot lose more than 100%. Returns must be decimals, so that -2.5% is -0.025",
        (
            f"{returns.columns[j]} on {returns.index[i]:%Y-%m-%d}: {values[i, j]:g}"
            for i, j in np.argwhere(values < -1)
        ),
    )
    count = np.isfinite(values).sum(axis=0)
    large = ((np.abs(values) > _IMPLAUSIBLE_RETURN).sum(axis=0) > 0.6 * count) & (count > 5)
    if len(names := returns.columns[large & kinds[returns.columns].isna()]):
        raise InputError(
            f"Most values of {labels.listing(names, most=5)} exceed 25% a period. Divide percent "
            "by 100; for NAVs give --values NAME=levels, or returns if they are right (in Python, "
            "fund_values='levels')."
        )


def _check_changes(factors: pd.DataFrame) -> None:
    if len(names := periods.look_like_levels(factors, least=0.015)):
        raise InputError(
            f"Among the factors, {labels.listing(names, most=5)} looks like a level rather than a "
            f"change. Say what it is with {_FACTOR_VALUES}: levels (to take returns of), rates "
            "(to take differences of), or returns or differences (to use as it is)."
        )


def _early_levels(frame: pd.DataFrame, kinds: pd.Series, code: str) -> Iterator[Finding]:
    """A return belongs to its period whichever day dates it, but a level is of one day."""
    levels = frame.loc[:, kinds.isin(["levels", "rates"])].dropna(how="all")
    if levels.empty or code.startswith("W"):
        return
    last = levels.index.to_series().groupby(levels.index.to_period(code)).max()
    if (last.index.end_time.normalize() - last).median() > pd.Timedelta(days=7):
        text = (
            f"The levels of {labels.listing(levels.columns, most=4)} are dated early in each "
            "period, and are taken as of its end. If they are of the dates shown, they are out of "
            "step and risk is missed."
        )
        yield caution("dates-out-of-step", text)


def _index_levels(index: pd.Series, last: pd.Timestamp | None) -> pd.Series:
    frame = _dated(index, "the volatility index's levels", None, None)
    if frame.shape[1] > 1:
        raise InputError(
            f"volatility_index is one Series of levels, not {labels.listing(frame.columns)}."
        )
    levels = frame.iloc[:, 0].loc[:last].dropna()
    if (levels <= 0).any():
        day = (levels <= 0).idxmax()
        raise InputError(
            f"The volatility index is {levels[day]:g} on {day:%Y-%m-%d}. Give its levels, which "
            "are above zero, and not its changes; leave a missing level blank."
        )
    if (leaps := np.abs(np.log(levels).diff()) > np.log(_WILDEST_LEAP)).any():
        raise InputError(
            f"The volatility index leaps to {levels[leaps].iloc[0]:g} on "
            f"{leaps.idxmax():%Y-%m-%d}. Give all its levels in one unit."
        )
    return levels


def _with_lags(factors: pd.DataFrame, lags: int, period: str) -> tuple[pd.DataFrame, list[str]]:
    """An illiquid fund shows a move over several periods, so offer the move over those too.

    With the table comes the factor that each column is of.
    """
    longer = (
        factors.rolling(n).sum().add_suffix(f" over {n} {period}s") for n in range(2, lags + 2)
    )
    lagged = pd.concat([factors, *longer], axis=1) if lags else factors
    return lagged, factors.columns.tolist() * (lags + 1)
