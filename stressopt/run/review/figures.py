"""The review's own figures: VaR, shortfall and the worst loss, and what causes them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import sqrt
from typing import Any

import pandas as pd

from stressopt.base.findings import in_order
from stressopt.display.explained import explain
from stressopt.display.explanation import Explanation, Layout, PageTables, Table
from stressopt.display.formats import amount, amounts_like, count, outcome, percent
from stressopt.errors import InputError, UnreachableLossError
from stressopt.factors.distribution import history_of
from stressopt.factors.fitted import Fitted, refitted
from stressopt.io.formats.limits import TOTAL
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.holdings import Holdings
from stressopt.pnl.model import PnLModel, describe, described_as
from stressopt.pnl.options.book import over_horizon
from stressopt.pnl.options.variants import varied
from stressopt.run.assembly import Run
from stressopt.run.commands import books, sections
from stressopt.run.commands.answer import Answer, Told
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk, value_at_risk, var_of
from stressopt.stress.analyses.whatif import worst_episodes
from stressopt.stress.core.questions import checked_loss, solve_reverse
from stressopt.stress.core.result import StressResult
from stressopt.stress.explain import figures, wording

ON_SCREEN = 4  # rows of a table; the page has them all
_EPISODES = 5
_NAMED = 3  # causes, in a line
_LEVELS = {"desk": "Desks", "underlying": "Names", "position": "Positions"}
_SHOWN_FACTS = ("As of", "Currency", "Region", "Bound", "Method")


def opening(run: Run) -> tuple[Answer, ValueAtRisk, StressResult]:
    settings = run.settings
    worst, of_worst = books.worst_of(run)
    study = worst.context.study
    risk = var_of(study.without_views, settings.confidence, None, settings.seed)
    days = study.model.horizon or run.market.horizon
    rows = {days: (risk.total, risk.expected_shortfall, worst.loss)}
    if days != 1 and (daily := _daily(run)):
        rows = {1: (daily.total, daily.expected_shortfall, float("nan"))} | rows
    table = pd.DataFrame.from_dict(rows, "index", columns=["var", "expected_shortfall", "worst"])
    table = table.rename_axis("days")

    told = explain(of_worst)
    headline = (
        f"The {percent(risk.alpha)} VaR{wording.over_horizon(study)} is {amount(risk.total)}. "
        + told.headline.replace(wording.over_horizon(study), "")
    )
    facts = [fact for fact in told.facts if fact[0] in _SHOWN_FACTS]
    shown = [_figures(table, risk.alpha, settings.nav)]
    data = {
        "as_of": study.as_of,
        "currency": study.description.currency,
        "alpha": risk.alpha,
        "horizon": days,
        "nav": settings.nav,
        "var": risk.total,
        "expected_shortfall": risk.expected_shortfall,
        "one_day": table.loc[1].iloc[:2] if 1 in rows else None,
        "worst": of_worst.to_dict(),
    }
    findings = in_order(of_worst.findings, risk.findings)
    story = Explanation(settings.title or "Risk review", headline, findings, facts, shown)
    return Answer(Told(story, table, data)), risk, worst


def _daily(run: Run) -> ValueAtRisk | None:
    """None where the book or its distribution is tied to the horizon."""
    settings, known = run.settings, describe(run.model)
    model: PnLModel = varied(run.model, partial(over_horizon, days=1))
    if isinstance(getattr(model, "model", model), Holdings) and known.horizon:
        daily = replace(known.scaled(1 / sqrt(known.horizon)), horizon=1)
        model = described_as(Embedded(model), daily)
    past = history_of(run.market)
    if settings.budget or not (
        past and past.dated and past.spacing == 1 and isinstance(run.market, Fitted)
    ):
        return None
    with suppress(InputError):
        market = refitted(run.market, past.levels.index[-1], 1)
        alpha = settings.confidence
        return value_at_risk(model, market, alpha, seed=settings.seed, n_jobs=settings.jobs)
    return None


def _figures(table: pd.DataFrame, alpha: float, nav: float | None) -> Table:
    def written(figure: float) -> str:
        return amount(figure) if nav is None else f"{amount(figure)} ({figure / nav:.1%})"

    names = [count(days, "day") if pd.notna(days) else "The horizon" for days in table.index]
    layout: Layout = {
        "var": ("VaR", written),
        "expected_shortfall": ("Expected shortfall", written),
        "worst": ("Worst plausible loss", written),
    }
    title = f"Risk at {percent(alpha)}" + (f", and as a share of {amount(nav)}" if nav else "")
    return Table.of(title, table.set_axis(pd.Index(names, name="Over")), layout)


def add_causes(answer: Answer, run: Run, risk: ValueAtRisk, worst: StressResult) -> None:
    """The screen has a line for each, and the page a table too."""
    ways = {"Worst": worst}
    ways |= {f"Way {n}": each for n, each in enumerate(worst.others, 2) if each.loss > 0}
    if rival := ways.get("Way 2"):
        told = (
            f"{amount(rival.loss)}, with {wording.main_moves(rival.context.study, rival.scenario)}"
        )
        more = f"; and {len(ways) - 2} more" if len(ways) > 2 else ""
        answer.facts.append(("Another way", told + more))
    if run.settings.loss is not None:
        ways |= _likeliest(answer, checked_loss(run.settings.loss), worst, run.settings.seed)
    tables = [wording.results_table("Ways to lose", ways, "")] if len(ways) > 1 else []

    parts = {"worst": worst.context.parts, "shortfall": risk.context.parts}
    for level, label in _LEVELS.items():
        table = pd.DataFrame({n: each.groupby(level=level).sum() for n, each in parts.items()})
        table = table.fillna(0.0).sort_values("worst", key=abs, ascending=False, kind="stable")
        answer.data[f"by_{level}"] = table
        repeats_names = level == "position" and len(table) == len(answer.data["by_underlying"])
        if len(table) > 1 and not repeats_names:
            largest = table["worst"][table["worst"] != 0].nlargest(_NAMED).items()
            told = ", ".join(f"{name} {outcome(loss)}" for name, loss in largest)
            answer.facts += [(label, told)] if told else []
            money = amounts_like(table.abs().max(axis=None))
            layout: Layout = {"shortfall": ("Shortfall", money), "worst": ("Loss", money)}
            title = f"The shortfall and the worst loss by {level} (a gain is negative)"
            tables.append(
                Table.of(title, table.rename_axis(level.capitalize()), layout, bars="Loss")
            )
    answer.sections += [figures.pnl_map(worst, [worst, *worst.others]), PageTables(lambda: tables)]


def _likeliest(
    answer: Answer, loss: float, worst: StressResult, seed: int
) -> dict[str, StressResult]:
    try:
        found = solve_reverse(worst.context.study, loss, seed=seed)
    except UnreachableLossError as error:
        answer.facts.append(("Reverse", str(error)))
        answer.data["reverse"] = None
        return {}
    moves = wording.main_moves(found.context.study, found.scenario)
    told = f"{amount(loss)} is likeliest lost with {moves}, at distance {found.distance:.2f}"
    answer.facts.append(("Reverse", told))
    answer.data["reverse"] = found.to_dict()
    return {f"To lose {amount(loss)}": found}


def add_episodes(answer: Answer, run: Run, risk: ValueAtRisk) -> None:
    if (past := history_of(run.market)) and past.dated:
        episodes = worst_episodes(run.model, run.market, _EPISODES, n_jobs=run.settings.jobs)
        table = sections.episodes_table(answer, episodes, risk.context.study)
        answer.sections.append(PageTables(lambda: [table]))
        spans = episodes.iloc[: _NAMED - 1, :3].itertuples(index=False)
        told = (f"{start:%Y-%m-%d} to {end:%Y-%m-%d} {outcome(loss)}" for start, end, loss in spans)
        answer.facts.append(("Worst past", ", ".join(told)))


def add_appendix(answer: Answer, worst: StressResult, book: PnLModel) -> None:
    """What only the page has room for."""
    moves = wording.moves_table(worst, "Every move of the worst scenario")
    answer.sections += [PageTables(lambda: [moves]), *wording.greeks_table(worst.context.study)]
    answer.sections.append(PageTables(lambda: sections.forwards_table(book)))


def as_rows(data: Mapping[str, Any]) -> pd.DataFrame:
    """The main figures of the JSON, one to a row, for a spreadsheet."""
    today = {n: data[n] for n in ("var", "expected_shortfall")} | {"worst": data["worst"]["loss"]}
    blocks = {"risk": today, "one day": data["one_day"] or {}}
    blocks["after the trade"] = data.get("trade", {}).get("after", {})
    blocks["change in var"] = {
        n: v for n, v in data.get("change", {}).items() if isinstance(v, float)
    }
    rows = [(block, TOTAL, *each, None) for block, own in blocks.items() for each in own.items()]
    for each in data.get("scenarios", ()):
        losses = {TOTAL: each["loss"]} | (each["by_desk"] if len(each["by_desk"]) > 1 else {})
        rows += [("scenario", scope, each["name"], loss, None) for scope, loss in losses.items()]
    rows += [
        ("limit", *map(each.get, ("scope", "measure", "used", "amount")))
        for each in data.get("limits", ())
    ]
    return pd.DataFrame(rows, columns=["section", "scope", "measure", "amount", "limit"]).set_index(
        "section"
    )
