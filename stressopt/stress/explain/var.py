"""Value at Risk and its backtest, in words and tables."""

from functools import partial

from stressopt.charts import book
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Table
from stressopt.display.formats import amount, count, percent
from stressopt.stress.analyses.var.backtest import VarBacktest
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk
from stressopt.stress.core.tail import INTERVAL
from stressopt.stress.explain import figures, wording

_TESTED = {"var": "VaR", "worst_loss": "Worst loss", "region": "Region"}


@explain.register
def _value_at_risk(risk: ValueAtRisk) -> Explanation:
    study, story = risk.context.study, risk.most_likely
    headline = (
        f"The {percent(risk.alpha)} VaR{wording.over_horizon(study)} is {amount(risk.total)}, "
        f"and the expected shortfall beyond it is {amount(risk.expected_shortfall)}."
    )
    facts, sections = wording.dated(study), by_factor(risk)
    if story:
        moves = wording.main_moves(study, story.scenario)
        what, loss = "the shortfall", amount(story.loss)
        if risk.context.by_residuals:
            what, loss = "that part", f"{loss}, the factors' part of the shortfall,"
        facts.append(("Scenario", f"the most likely way to lose {loss} is led by {moves}"))
        sections += [
            figures.pnl_map(story, [story, *story.others]),
            wording.moves_table(story, f"The most likely scenario that loses {what}"),
            *wording.other_ways(story),
        ]
    if (low := risk.interval[0]) < (high := risk.interval[1]):
        whose = "distribution's" if study.past is None else "true"
        doubt = f"the {whose} VaR lies between {amount(low)} and {amount(high)}"
        facts.append(("Uncertainty", f"{doubt}, with {percent(INTERVAL)} confidence"))
    if risk.context.by_residuals:
        facts.append(("Systematic", f"a VaR of {amount(risk.systematic)} from the factors alone"))
    facts.append(("Method", risk.method))
    sections += [
        *wording.loss_sections(risk.context.parts, "Shortfall"),
        *wording.greeks_table(study),
    ]
    return Explanation("Value at Risk", headline, risk.findings, facts, sections)


def by_factor(risk: ValueAtRisk) -> list[Section]:
    """A linear book's component VaR."""
    if risk.table.empty:
        return []
    table = risk.table.sort_values("component", key=abs, ascending=False).rename_axis("Factor")
    layout: Layout = {
        "exposure": ("Exposure", amount),
        "gradient": ("Gradient VaR", amount),
        "component": ("Component VaR", amount),
    }
    return [
        Table.of("Value at Risk by factor", table, layout),
        Chart("Component VaR", partial(book.bars, table[["component"]].iloc[:25], "Component VaR")),
    ]


@explain.register
def _backtest(backtest: VarBacktest) -> Explanation:
    scores, table = backtest.scores, backtest.forecasts
    rates, periods = scores["exception_rate"], count(len(table), "period")
    headline = (
        f"Over {periods}, losses exceeded the VaR in {rates['var']:.1%} and the worst loss in "
        f"{rates['worst_loss']:.1%}, and moves left the region in {rates['region']:.1%}, against a "
        f"target of {percent(1 - backtest.alpha)}."
    )
    layout: Layout = {
        "exceptions": ("Exceptions", "{:,}"),
        "exception_rate": ("Rate", "{:.2%}"),
        "mean_forecast": ("Mean figure", amount),
        "mean_excess": ("Mean excess", amount),
        "kupiec_p": ("Kupiec p", "{:.3f}"),
        "christoffersen_p": ("Christoffersen p", "{:.3f}"),
    }
    remark = (
        f"Today's book in {periods} of {backtest.horizon} days that do not overlap, from "
        f"{table.index[0]:%Y-%m-%d}, each with figures from earlier data alone. Kupiec tests the "
        "rate, and Christoffersen whether exceptions cluster."
    )
    sections: list[Section] = [
        Table.of("Backtest", scores.rename(_TESTED).rename_axis("Of"), layout, remark=remark),
        Chart("Losses against each date's figures", partial(book.backtest, table)),
    ]
    return Explanation("VaR backtest", headline, backtest.findings, sections=sections)
