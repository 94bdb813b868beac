"""A held portfolio in words, tables and charts; alone, and with the screen that it comes from."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from stressopt.base.findings import Finding, in_order
from stressopt.base.labels import listing
from stressopt.charts.book import bars
from stressopt.display.explained import Explained, explain, noted
from stressopt.display.explanation import Chart, Explanation, Layout, Pages, Section, Table
from stressopt.display.formats import amount, count
from stressopt.funds.explain import screen as of_screen
from stressopt.funds.explain.decisions import band_tables
from stressopt.funds.explain.pages import fund_pages
from stressopt.funds.explain.verdicts import SHARE, with_verdicts
from stressopt.funds.findings import on_held
from stressopt.funds.portfolios.held import ADDED, HeldPortfolio
from stressopt.funds.screen import Screen
from stressopt.funds.table import fund_table

_FINE = "{:z.2%}"
_SIGNED = "{:+z.2%}"
_LEAST_MONEY = 1000
"""Weights that add up to less are shares of some kind, or amounts in a unit that we do not know."""
_MOST_FACTORS = 6
"""On which funds fail together. Further ones mostly repeat these."""
_MOST_BARS = 20
"""The funds whose labels a chart has room for."""


@dataclass(frozen=True, repr=False, eq=False)
class ScreenWithPortfolio(Explained):
    """The answer of `screen --weights`."""

    screen: Screen
    mix: HeldPortfolio

    @property
    def findings(self) -> list[Finding]:
        return in_order(on_held(self.mix.context, self.mix.total), self.screen.findings)

    def to_dict(self) -> dict[str, Any]:
        return self.screen.to_dict() | {"portfolio": self.mix.to_dict()} | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.screen.table.join(self.mix.table.drop(columns=["stress_var", "status"]))


@explain.register
def _explain_both(both: ScreenWithPortfolio) -> Explanation:
    mix = both.mix
    story = of_screen.explanation(both.screen, mix, _sections(mix))
    facts = [*_facts(mix), ("Screen", story.headline), *story.facts]
    findings = in_order(both.findings, story.findings)
    return replace(story, headline=_headline(mix), findings=findings, facts=facts)


@explain.register
def _explain_held(mix: HeldPortfolio) -> Explanation:
    rows = with_verdicts(mix.context, fund_table(mix.context)).loc[mix.table.index]
    pages = Pages(partial(fund_pages, mix.context, rows, mix.table))
    headline = " ".join([_headline(mix), *of_screen.on_smoothness(rows)])
    sections = [*_sections(mix), pages]
    return Explanation("Portfolio of funds", headline, mix.findings, _facts(mix), sections)


def _headline(mix: HeldPortfolio) -> str:
    money = f" ({amount(mix.stress_var * mix.total)})" if mix.total >= _LEAST_MONEY else ""
    period = mix.context.panel.period
    return (
        f"The portfolio's StressVaR is {mix.stress_var:.1%}{money} in one {period}, {_cause(mix)}. "
        f"{mix.table.index[0]} makes {mix.contributions.iloc[0] / mix.stress_var:.0%} of the "
        f"risk, with {mix.weights.iloc[0]:.0%} of the money."
    )


def _cause(mix: HeldPortfolio) -> str:
    if mix.factor is None:
        return "which is its own VaR"
    cause, firm = _move(mix, mix.factor), mix.by_factor.loc[~mix.by_factor["weak"], "stress_var"]
    if mix.factor in firm:
        return cause
    if firm.empty:
        return f"{cause}. That attribution is weak, as is every other"
    largest = f"{firm.iloc[0]:.1%}, {_move(mix, firm.index[0])}"
    return f"{cause}. That attribution is weak: the largest firm figure is {largest}"


def _move(mix: HeldPortfolio, factor: str) -> str:
    change = mix.by_factor.loc[factor, "move"]
    return f"if {factor} moves {mix.context.panel.factor_names.move(factor, change)}"


def _facts(mix: HeldPortfolio) -> list[tuple[str, str]]:
    worth = f" worth {amount(mix.total)}" if mix.total >= _LEAST_MONEY else ""
    period, change = mix.context.panel.period, mix.change
    facts = [
        ("Held", f"{count(len(mix.table), 'fund')}{worth}; own VaR {mix.plain_var:.1%}"),
        ("Forecast", f"{mix.forecast_var:.1%} at risk next {period}, in today's market"),
    ]
    if change.notna().all():
        periods = mix.context.panel.funds.index[-mix.context.method.window - 1 :]
        why = (
            f"From {change['previous']:.2%} a {period} ago, at today's weights: "
            f"{change['new_period']:+z.2%} as {periods[-1]} came in, and "
            f"{change['dropped_period']:+z.2%} as {periods[0]} left the window"
        )
        facts.append(("Change", why))
    return facts


def _sections(mix: HeldPortfolio) -> list[Section]:
    layout: Layout = {
        "weight": ("Weight", SHARE),
        "stress_var": ("Its StressVaR", SHARE),
        "contribution": ("Contribution", _FINE),
        "change": ("Change", _SIGNED),
        "forecast_contribution": ("Of forecast", _FINE),
        "if_redeemed": ("If redeemed", _FINE),
        "if_reinvested": ("If reinvested", _FINE),
    }
    remark = (
        f"Contributions add up to the portfolio's {mix.stress_var:.2%}. The last two columns are "
        "what that becomes without the fund: with the proceeds in cash, or spread over the others."
    )
    funds = mix.table.assign(change=mix.contributions - mix.fund_changes["previous"])
    shares = {"Of the risk": mix.contributions / mix.stress_var, "Of the money": mix.weights}
    chart = partial(bars, 100 * pd.DataFrame(shares).iloc[:_MOST_BARS], "Share (%)")
    past = band_tables("past crises", mix.crises, mix.fund_crises, mix.table.index)
    together = mix.by_factor[mix.by_factor["funds"].map(len) > 1]
    tables = [
        Table.of("The portfolio", funds.rename_axis("Fund"), layout, most=30, remark=remark),
        _additions(mix),
        _together(mix, together),
    ]
    shown = [*past[:1], *(table for table in tables if len(table.frame)), *past[1:]]
    return [*shown, Chart("Shares of the risk and of the money", chart)]


def _additions(mix: HeldPortfolio) -> Table:
    added = mix.if_added().dropna(subset="stress_var").rename_axis("Fund")
    added["over_cash"] = added["stress_var"] - added["if_cash"]
    layout: Layout = {
        "stress_var": ("StressVaR", _FINE),
        "change": ("Change", _SIGNED),
        "over_cash": ("Against cash", _SIGNED),
        "status": ("The fund's status", None),
    }
    remark = f"The portfolio's figure. Moved to cash, it is {(1 - ADDED) * mix.stress_var:.2%}."
    return Table.of(f"If {ADDED:.0%} were moved to another fund", added, layout, remark=remark)


def _together(mix: HeldPortfolio, factors: pd.DataFrame) -> Table:
    """The largest factors; and if those are weak, the largest that are not."""
    kept = (factors.groupby("weak").cumcount() < _MOST_FACTORS // 2) | ~factors["weak"]
    shown, names = factors[kept].iloc[:_MOST_FACTORS], mix.context.panel.factor_names
    shown = shown.assign(
        move=names.moves(shown.index, shown["move"]),
        funds=[listing(funds, most=8) for funds in shown["funds"]],
    )
    shown.index = shown.index.where(~shown["weak"], shown.index.astype(str) + " (weak)")
    layout: Layout = {
        "move": ("Move", "{}"),
        "stress_var": ("Figure", SHARE),
        "weight": ("Weight", "{:.0%}"),
        "funds": ("Funds that lose, most first", None),
    }
    remark = (
        "Figure is the whole portfolio's from that factor, and Weight that of the funds that lose."
    )
    return Table.of("Funds that fail together", shown.rename_axis("Factor"), layout, remark=remark)
