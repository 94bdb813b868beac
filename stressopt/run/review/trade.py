"""The headline figures before and after a proposed trade."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from stressopt.base.findings import caution, note
from stressopt.base.labels import listing
from stressopt.display.explanation import Layout, Table
from stressopt.display.formats import amount, signed, without_noise
from stressopt.io.formats.scenarios import Scenario
from stressopt.pnl.options.variants import book_in
from stressopt.run.books.book import Book
from stressopt.run.books.options import PositionsBook
from stressopt.run.commands import scenarios
from stressopt.run.commands.answer import Answer
from stressopt.run.review.scopes import WHOLE, Scopes
from stressopt.stress.core.questions import ask_worst, usual

_MEASURES = {"var": "var", "es": "expected_shortfall", "worst": "worst"}
_HEADINGS = {"var": "VaR", "expected_shortfall": "Expected shortfall", "worst": "Worst loss"}
_SAME_RADIUS = 1.005  # an effective radius is known no better
_OF_THE_NAME = ("desk", "currency")
_OF_ITS_OPTIONS = ("multiplier", "style", "underlying_type", "dividend_yield", "rate_factor")


def like_the_book(trade: Book, book: Book) -> Book:
    """A ticket is brief: what it leaves blank is as in the book's rows on that name, if alike."""
    if not (isinstance(trade, PositionsBook) and isinstance(book, PositionsBook)):
        return trade
    rows, held, taken = trade.held.frame.copy(), book.held.frame, []
    for column in held.columns.intersection([*_OF_THE_NAME, *_OF_ITS_OPTIONS]):
        by_kind = column in _OF_ITS_OPTIONS
        known = _stated(held, column).groupby(_keys(held, by_kind))
        agreed = known.first()[known.nunique() == 1]
        own = _stated(rows, column)
        filled = own.where(own.notna(), _keys(rows, by_kind).map(agreed))
        if filled.count() > own.count():
            rows[column] = filled if held[column].dtype.kind == "f" else filled.fillna("")
            taken.append(column)
    if taken:
        text = f"{trade.file}: what it leaves out is as in the book: {listing(taken)}."
        trade.inputs.add(note("trade-completed", text))
    matters = [name for name in _OF_THE_NAME if _stated(held, name).nunique() > 1]
    lacking = [name for name in matters if _stated(rows, name).isna().any()]
    if "multiplier" not in rows and _stated(rows, "strike").count():
        lacking.append("multiplier")
    if lacking:
        text = (
            f"{trade.file} gives no {listing(lacking)}, and the book does not tell. A trade is "
            "then on no desk, in the base currency, and on one unit a contract."
        )
        trade.inputs.add(caution("trade-incomplete", text))
    return replace(trade, held=replace(trade.held, frame=rows))


def _stated(rows: pd.DataFrame, column: str) -> pd.Series:
    cells = rows.reindex(columns=[column])[column]
    return (
        cells
        if cells.dtype.kind == "f" and cells.count()
        else cells.astype(object).mask(cells == "")
    )


def _keys(rows: pd.DataFrame, by_kind: bool) -> pd.Series:
    names = _stated(rows, "underlying").fillna("").astype(str).str.upper()
    kinds = _stated(rows, "type").fillna("").astype(str).str.lower().replace("put", "call")
    return names + " " + kinds if by_kind else names


def add_trade(answer: Answer, trade: Book, before: Scopes, named: Mapping[str, Scenario]) -> Scopes:
    """The book as held keeps its figures, even if the trade brings factors of its own."""
    run, settings = before.run, before.run.settings
    model = run.priced(trade, run.data, book_in(run.model))
    run = replace(run, others=[model], market=run.fitted([run.model, model], run.shocks))
    is_same_market = run.market is before.run.market
    stressed = before.stressed if is_same_market else scenarios.moves_of(named, run)
    after, remark = Scopes(run, stressed, before.question, before), ""
    radius = usual(settings.radius, before.run.market)
    asked = ask_worst(
        after.study(WHOLE, with_views=True), settings.confidence, radius, seed=settings.seed
    )
    wider = (asked.radius or 0.0) / (before.question.radius or 1.0)
    if wider > (1 if asked.effective and asked.effective.is_widened else _SAME_RADIUS):
        after.question = asked
        remark = f"After it the region is wider, with a radius of {asked.radius:.2f}."
    elif effective := before.question.effective:  # its start is the untraded book's
        after.question = replace(before.question, effective=replace(effective, start=None))
    table = pd.DataFrame(
        {
            when: {key: each.figure(WHOLE, measure) for measure, key in _MEASURES.items()}
            for when, each in (("before", before), ("after", after))
        }
    )
    table = without_noise(table, table.abs().max(axis=None))
    answer.data["trade"] = table.to_dict()
    table = table.assign(change=table["after"] - table["before"]).rename(_HEADINGS)
    layout: Layout = {
        "before": ("Before", amount),
        "after": ("After", amount),
        "change": ("Change", signed),
    }
    answer.sections.append(Table.of("With the trade", table, layout, remark=remark))
    answer.add_doubts(model, "the trade")
    return after
