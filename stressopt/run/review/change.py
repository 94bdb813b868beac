"""Why the VaR has changed since an earlier book: the market, the risk model and the trades.

It is a chain of four figures, and the parts depend on this order: the earlier VaR; that of the
earlier positions at today's date and marks; the same in today's scenarios; and today's VaR.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.labels import listing
from stressopt.display.explanation import Layout, Table
from stressopt.display.formats import amount, signed
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.factors.history import History
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel, describe
from stressopt.pnl.options.book import assumptions_of, reweighted
from stressopt.pnl.options.variants import aged_to, book_in, varied
from stressopt.pnl.portfolio import Portfolio
from stressopt.run.assembly import Run
from stressopt.run.books.book import Book
from stressopt.run.books.options import PositionsBook
from stressopt.run.commands.answer import Answer
from stressopt.run.review.figures import ON_SCREEN
from stressopt.run.review.matching import STATUSES, Matched
from stressopt.run.review.pnl import add_pnl
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk, value_at_risk
from stressopt.stress.core import tail
from stressopt.stress.core.parts import grouped_losses
from stressopt.stress.core.study import Study

_STEPS = {
    "previous": "The earlier VaR",
    "market": "The market: date, levels and marks",
    "risk_model": "The risk model: today's scenarios",
    "trades": "The trades",
    "today": "Today's VaR",
}
_DRAWS = 10_000  # enough to rank trades, since each is judged on the same ones


def add_change(answer: Answer, run: Run, held: Book, book: Book, risk: ValueAtRisk) -> None:
    day = _earlier_day(run, *map(_day_of, (held, book)))
    then = replace(run.data, as_of=day, quotes=None)
    earlier = run.priced(book, then)
    move = _real_move(earlier, run, day)
    answer.add_doubts(earlier, "the earlier book")

    old, new = book_in(earlier), book_in(run.model)
    matched = Matched(old, new) if old and new else None
    if matched is None:
        carried = earlier if old else run.priced(book, run.data)
    else:
        gone = _Carried(earlier, matched, move)
        kept = varied(run.model, lambda each: reweighted(each, matched.shares_kept))
        carried = Portfolio({"kept": kept, "gone": gone}) if matched.is_closed.any() else kept
    market_then = run.fitted([earlier], describe(run.model).shocks, then)
    market_now = run.fitted([run.model], describe(earlier).shocks)

    def var(model: PnLModel, market: Distribution) -> float:
        how = run.settings
        return value_at_risk(model, market, how.confidence, seed=how.seed, n_jobs=how.jobs).total

    chain = [var(earlier, market_then), var(carried, market_then)]
    is_untraded = matched is not None and (matched.trades["status"] == "expired").all()
    chain += [risk.total if is_untraded else var(carried, market_now), risk.total]
    parts = pd.Series([chain[0], *np.diff(chain), chain[-1]], list(_STEPS))
    answer.data["change"] = {**parts, "previous_as_of": day}
    texts = [amount(chain[0]), *map(signed, np.diff(chain)), amount(chain[-1])]
    table = pd.DataFrame({"VaR": texts}, pd.Index(_STEPS.values(), name="In this order"))
    since = "the earlier book" if day is None else f"{day:%Y-%m-%d}"
    answer.sections.append(Table(f"The change in VaR since {since}", table, {"VaR": "{}"}))
    if matched is not None:
        _add_trades(answer, run, matched, gone, market_now)
    if move is not None and run.data.as_of is not None:
        add_pnl(
            answer,
            aged_to(earlier, np.datetime64(run.data.as_of.date())),
            move,
            matched,
            since,
            risk.total / np.sqrt(run.market.horizon or 1),
        )


def _day_of(book: Book) -> pd.Timestamp | None:
    return (
        pd.Timestamp(book.held.day) if isinstance(book, PositionsBook) and book.held.day else None
    )


def _earlier_day(
    run: Run, latest: pd.Timestamp | None, own: pd.Timestamp | None
) -> pd.Timestamp | None:
    """What the user states; else by the exports' dates; else the market's last before today.

    If the `latest` export is dated after the market's last close, exports come the morning after.
    """
    today, day = run.data.as_of, run.settings.previous_as_of
    if today is None:
        return None
    dates = run.data.levels.filter(list(run.model.factors)).dropna(how="all").index
    if day is None and own is not None and (latest is not None or own != today):
        comes_later = latest is not None and pd.offsets.BDay().rollback(latest) > today
        day = own - pd.offsets.BDay() if comes_later else pd.offsets.BDay().rollback(own)
        day = dates[dates <= day].max() if run.data.has_levels and dates[0] <= day <= today else day
    if day is None:
        day = dates[dates < today][-1] if run.data.has_levels else today - pd.offsets.BDay()
    if day > today:
        raise InputError(
            f"The previous book is of {day:%Y-%m-%d}, after today's of {today:%Y-%m-%d}. Swap "
            "them, or give --previous-as-of."
        )
    return day


def _real_move(model: PnLModel, run: Run, day: pd.Timestamp | None) -> Array | None:
    if not run.data.has_levels:
        return None
    levels = run.data.levels[list(model.factors)].ffill()
    ends = levels.reindex([day, run.data.as_of], method="pad")
    return np.nan_to_num(History(ends, ends, describe(model).shocks).changes().to_numpy()[0])


class _Carried(PnLModel):
    """Positions that have gone have no mark today, so the model carries them through the move."""

    def __init__(self, earlier: PnLModel, matched: Matched, move: Array | None) -> None:
        gone = varied(earlier, lambda book: reweighted(book, 1.0 * matched.is_closed))
        self.factors, self.shocks = gone.factors, gone.shocks
        self._move = np.zeros((1, len(gone.factors))) if move is None else move[None]
        self._today = aged_to(gone, np.datetime64(matched.new.as_of.date())).breakdown(self._move)
        self._later = aged_to(gone, assumptions_of(matched.new).then)

    def pnl(self, x: Array) -> Array:
        return self._later.pnl(self._move + x) - self._today.to_numpy().sum()

    def breakdown(self, x: Array) -> pd.DataFrame:
        return self._later.breakdown(self._move + x) - self._today.to_numpy()

    def scenario_cost(self) -> int:
        return self._later.scenario_cost()


def _add_trades(
    answer: Answer, run: Run, matched: Matched, gone: PnLModel, market: Distribution
) -> None:
    """Each trade's effect is today's VaR, less the VaR if that one trade had not been made."""
    table, alpha = matched.trades, run.settings.confidence
    counts = table["status"].value_counts()
    told = listing(f"{counts[each]:,} {each}" for each in STATUSES if each in counts)
    answer.facts.append(("Traded", told or "none was opened, closed or changed, or has expired"))
    if len(table):
        traded = varied(run.model, lambda book: reweighted(book, 1 - matched.shares_kept))
        study = Study(Portfolio({"traded": traded, "closed": -1 * gone}), market)
        x = tail.scenarios(study, alpha, _DRAWS, run.settings.seed)
        today = -Embedded(run.model, describe(study.model).shocks).pnl(x)
        losses = grouped_losses(study.model, x, by=matched.trade_of_each_row).reindex(table.index)
        without = np.quantile(today - losses.fillna(0.0).to_numpy(), alpha, axis=1)
        table = table.assign(effect=np.quantile(today, alpha) - without)
        table = table.sort_values("effect", key=abs, ascending=False, kind="stable")
        layout: Layout = {
            "status": ("Status", None),
            "before": ("Before", amount),
            "after": ("After", amount),
            "effect": ("Effect on VaR", signed),
        }
        remark = "Each is undone alone, so their effects need not add up." if len(table) > 1 else ""
        shown = table.set_index("position").rename_axis("Position")
        answer.sections.append(
            Table.of("The trades that did most", shown, layout, most=ON_SCREEN, remark=remark)
        )
    answer.data["change"]["positions"] = table.to_dict("records")
