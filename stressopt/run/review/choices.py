"""Every choice that a run made, its source, and the flag that changes it."""

from collections.abc import Iterator

import pandas as pd

from stressopt.base.labels import listing
from stressopt.display.explanation import Table
from stressopt.display.formats import count, percent
from stressopt.pnl.model import describe
from stressopt.pnl.options.book import OptionBook, assumptions_of, positions_of
from stressopt.pnl.options.variants import book_in
from stressopt.pnl.options.volatility.rule import betas_of
from stressopt.run.assembly import Run
from stressopt.run.books.options import smile_of
from stressopt.run.commands.answer import Answer
from stressopt.run.commands.sections import SOURCES
from stressopt.run.flags import flag_of
from stressopt.run.market.distributions import name_of
from stressopt.run.settings import Settings
from stressopt.stress.core.result import StressResult

_UNSTATED = Settings()
Choice = tuple[str, str, str, str]
"""What was chosen, the choice, its source unless the user stated it, and the setting."""


def add_choices(answer: Answer, run: Run, worst: StressResult) -> pd.DataFrame:
    book = book_in(run.model)
    rows = [*_general(run, worst), *(_of_options(book, run) if book else ())]
    stated = [
        name for name, value in vars(run.settings).items() if value != getattr(_UNSTATED, name)
    ]
    table = pd.DataFrame(
        [
            (
                what,
                choice,
                "stated" if name in stated and choice != "none" else source,
                flag_of(name),
            )
            for what, choice, source, name in rows
        ],
        columns=["setting", "choice", "source", "flag"],
    ).set_index("setting")
    answer.data["choices"] = table
    shown = table.rename(columns=str.capitalize).rename_axis("Setting")
    answer.sections.append(Table("Choices", shown, {}, len(table)))
    return table


def _general(run: Run, worst: StressResult) -> Iterator[Choice]:
    study, data = worst.context.study, run.data
    chosen = "auto" if run.settings.auto else "default"
    if study.as_of is not None:
        yield "as of", f"{study.as_of:%Y-%m-%d}", "the market's last date", "as_of"
    if days := study.model.horizon or run.market.horizon:
        yield "horizon", count(days, "business day"), "default", "horizon"
    yield "confidence", percent(run.settings.confidence), "default", "alpha"
    yield "distribution", name_of(run.market), chosen, "distribution"
    if worst.radius is not None:
        rule = "effective, " if worst.effective_factors is not None else ""
        yield "radius", f"{rule}{worst.radius:.2f}", chosen, "radius"
    if currency := describe(run.model).currency:
        yield "currency", currency, "the book's file", "base_currency"
    if data.fx:
        rates = (f"{code}: {' x '.join(columns)}" for code, columns in data.fx.items())
        yield "exchange rates", listing(rates, most=3), "the columns' names", "fx"


def _of_options(book: OptionBook, run: Run) -> Iterator[Choice]:
    if (forwards := book.forwards).empty:
        return
    sources = listing(SOURCES[each] for each in forwards["rate_from"].unique())
    yield (
        "interest rate",
        _span(forwards["rate"].min(), forwards["rate"].max(), "{:.2%}"),
        sources,
        "rate",
    )
    pays = (forwards["dividends"] > 0) | (forwards["yield"].abs() > 0)
    names = forwards.index[pays].get_level_values(0).unique()
    sources = listing(SOURCES[each] for each in forwards["yield_from"][pays].unique())
    yield "dividends and fees", listing(names, most=4) or "none", sources or "no source", "events"

    held, assumed = positions_of(book), assumptions_of(book)
    betas = betas_of(assumed.rules)
    factors = pd.Series(held.vol_factor, held.underlying).groupby(level=0).first()
    chosen = listing(dict.fromkeys(each or "none" for each in factors), most=3)
    if betas:
        chosen += f", with betas of {_span(min(betas.values()), max(betas.values()), '{:.2f}')}"
    was_chosen = any(each.code == "vol-factor-chosen" for each in run.inputs.findings)
    source = "the market's columns" if was_chosen else "the book's file"
    yield "volatility factors", chosen, source, "vol_factor"
    smile = smile_of(book)
    sources = listing(dict.fromkeys(smile.sources.values())) if smile else "default"
    yield "smile", "on" if smile else "off", sources, "smile"
    if (held.expiry <= assumed.then).any():
        yield "the move's timing", assumed.timing, "default", "timing"


def _span(low: float, high: float, form: str) -> str:
    return " to ".join(dict.fromkeys(map(form.format, (low, high))))
