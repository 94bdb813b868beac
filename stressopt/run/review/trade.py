"""The headline figures before and after a proposed trade."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from stressopt.base.findings import caution, note
from stressopt.base.labels import listing
from stressopt.display.explanation import Layout, Table
from stressopt.display.formats import amount, signed, without_noise
from stressopt.io.brokers.terms import stated
from stressopt.io.formats.scenarios import Scenario
from stressopt.pnl.options.variants import book_in
from stressopt.run.books.book import Book
from stressopt.run.books.completion import OF_THE_NAME, as_in_book, undecided
from stressopt.run.books.options import PositionsBook
from stressopt.run.commands import scenarios
from stressopt.run.commands.answer import Answer
from stressopt.run.review.scopes import WHOLE, Scopes
from stressopt.stress.core.questions import ask_worst, usual

_MEASURES = {"var": "var", "es": "expected_shortfall", "worst": "worst"}
_HEADINGS = {"var": "VaR", "expected_shortfall": "Expected shortfall", "worst": "Worst loss"}
_SAME_RADIUS = 1.005  # an effective radius is known no better
_OF_ITS_OPTIONS = ("multiplier", "style", "underlying_type", "dividend_yield", "rate_factor")


def like_the_book(trade: Book, book: Book) -> Book:
    """A ticket is brief: what it leaves blank is as in the book's rows on that name, if alike."""
    if not (isinstance(trade, PositionsBook) and isinstance(book, PositionsBook)):
        return trade
    held = book.held.frame
    if taken := as_in_book(trade.held.frame, held, [*OF_THE_NAME, *_OF_ITS_OPTIONS]):
        text = f"{trade.file}: what it leaves out is as in the book: {listing(taken)}."
        trade.inputs.add(note("trade-completed", text))
    rows = trade.held.frame.assign(**taken)
    lacking = undecided(rows, held, OF_THE_NAME)
    if "multiplier" not in rows and stated(rows, "strike").count():
        lacking.append("multiplier")
    if lacking:
        text = (
            f"{trade.file} gives no {listing(lacking)}, and the book does not tell. A trade is "
            "then on no desk, in the base currency, and on one unit a contract."
        )
        trade.inputs.add(caution("trade-incomplete", text))
    return replace(trade, held=replace(trade.held, frame=rows))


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
