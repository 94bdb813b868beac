"""A screen in words, tables and charts."""

from functools import partial

import numpy as np
import pandas as pd

from stressopt.charts import funds as charts
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Gallery, Layout, Section, Spec, Table
from stressopt.display.formats import count
from stressopt.funds import notes
from stressopt.funds.models.risk_curve import chart_of, risk_curves
from stressopt.funds.screen import Screen
from stressopt.funds.window import WEAK_ABOVE, Window

SHARE = "{:z.1%}"
_HIDES = 1.5
"""Times a fund's own VaR. Funds of pure noise seldom reach it."""
_HEAT_MAP_SIZE = (40, 18)
"""The funds and factors whose labels a page has room for."""
_STATUS_MEANINGS = {
    "weak attribution": (
        f"the factor's p-value is above {WEAK_ABOVE} once adjusted for the number of factors "
        "tried, so it may be chance"
    ),
    "smooth returns": (
        "returns are autocorrelated or implausibly steady, as with stale prices, so the figure "
        "is likely too low"
    ),
    "own VaR is larger": "than any factor's figure, so it is the one shown",
    "no significant factor": "the figure is the fund's own VaR",
}


@explain.register
def _explain_screen(screen: Screen) -> Explanation:
    table, window = screen.table, screen.context
    periods, period = window.panel.funds.index, window.panel.period
    rated = table.dropna(subset="stress_var")
    first, length = window.panel.factors.first_valid_index(), len(window.returns)
    of_which = f", of which {len(rated):,} have a figure" if len(rated) < len(table) else ""
    facts = [
        ("Funds", f"{len(table):,}{of_which}"),
        ("Window", f"{count(length, period)}, {periods[-length]} to {periods[-1]}"),
        ("Factors", f"{window.stress.tested.max():,} tried, with history from {first}"),
    ]
    sections: list[Section] = [_ranking(screen)]
    if len(rated):
        scatter = partial(charts.against_plain_var, rated)
        remark = "The higher above the line, the more risk a fund's own record leaves out."
        sections.append(Chart("StressVaR against plain VaR", scatter, remark))
    if rated["factor"].notna().any():
        sections += [
            _runners_up(rated),
            Chart(
                "StressVaR by fund and factor",
                partial(_heat_map, screen),
                f"Up to {_HEAT_MAP_SIZE[0]} of the top funds, and the factors that weigh most on "
                "them. Blank is not significant.",
            ),
            Gallery(
                "Risk curves",
                partial(_curves, screen),
                "The shaded band is the factor's long-history range. Where the curve is dashed, "
                "the fund has no data.",
            ),
        ]
    headline, cautions = _headline(rated, window), notes.cautions(window)
    assumed = notes.on_screen(window)
    return Explanation("StressVaR screen", headline, cautions, facts, sections, assumed)


def _headline(rated: pd.DataFrame, window: Window) -> str:
    if rated.empty:
        fewest = window.method.fewest
        return f"No fund has {fewest} varying returns in the window, so none has a figure."
    top = rated.loc[rated["stress_var"].idxmax()]
    cause = (
        "its own VaR"
        if top["ratio"] == 1
        else f"if {top['factor']} moves {_move(top['factor_move'])}"
    )
    largest = (
        f"The largest StressVaR is {top['stress_var']:.1%} in one {window.panel.period}, for "
        f"{top.name} ({cause})."
    )
    hidden = rated["firm_stress_var"] / rated["plain_var"]
    if not (hiding := (hidden >= _HIDES).sum()):
        return f"No firmly attributed factor gives a fund {_HIDES} times its own VaR. {largest}"
    top = rated.loc[hidden.idxmax()]
    return (
        f"{top.name} hides most: {top['firm_stress_var']:.1%} from {top['firm_factor']}, "
        f"against its own VaR of {top['plain_var']:.1%}. "
        f"In {hiding:,} of {count(len(rated), 'fund')}, a firmly attributed factor gives "
        f"{_HIDES} times the fund's own VaR or more."
    )


def _move(change: float) -> str:
    if abs(change) < 0.02:
        return f"{change:+.2%}"
    return f"{change:+.1%}" if abs(change) < 2 else f"{change:+.3g}"


def _ranking(screen: Screen) -> Table:
    es = screen.context.method.measure == "es"
    layout: Layout = {
        "stress_var": ("Stress ES" if es else "StressVaR", SHARE),
        "plain_var": ("Own ES" if es else "Own VaR", SHARE),
        "factor": ("Factor", None),
        "factor_move": ("Move", _move),
        "beyond_data": ("Beyond", "{:.1f}"),
        "hidden_risk_ratio": ("HRR", "{:z.1f}"),
        "status": ("Status", None),
    }
    remark = (
        "Beyond: how far the move lies outside the fund's data, in the factor's standard "
        "deviations. HRR, the Hidden Risk Ratio: StressVaR less maximum drawdown, over volatility."
    )
    statuses = " ".join(screen.table["status"].unique())
    remark += "".join(
        f" {k[0].upper() + k[1:]}: {v}." for k, v in _STATUS_MEANINGS.items() if k in statuses
    )
    return Table.of("Ranking", screen.table.rename_axis("Fund"), layout, most=30, remark=remark)


def _runners_up(rated: pd.DataFrame) -> Table:
    layout: Layout = {
        "factor_2": ("Second", None),
        "stress_var_2": ("Figure", SHARE),
        "factor_3": ("Third", None),
        "stress_var_3": ("Figure", SHARE),
        "firm_factor": ("Largest firm", None),
        "firm_stress_var": ("Figure", SHARE),
    }
    return Table.of("Runner-up factors", rated.dropna(subset="factor").rename_axis("Fund"), layout)


def _heat_map(screen: Screen) -> Spec:
    figures = screen.by_factor.dropna(how="all").iloc[: _HEAT_MAP_SIZE[0]].dropna(axis=1, how="all")
    shares = figures.div(figures.max(axis=1), axis=0)
    weight = (shares == 1).sum() * len(figures) + shares.sum()
    return charts.heat_map(figures[weight.nlargest(_HEAT_MAP_SIZE[1]).index])


def _curves(screen: Screen) -> dict[str, Spec]:
    leaders = screen.context.stress.leaders[:, 0]
    funds = np.flatnonzero(leaders >= 0)
    drawn = {c.fund: chart_of(c) for c in risk_curves(screen.context, funds, leaders[funds])}
    return {name: drawn[name] for name in screen.table.index if name in drawn}


def prediction_table(predicted: pd.DataFrame, scenario: str) -> Table:
    frame = predicted.dropna(subset="return").sort_values("return").rename_axis("Fund")
    frame["factors"] = frame["factors"].map(lambda names: ", ".join(names) or "none: its mean")
    layout: Layout = {
        "return": ("Return", SHARE),
        "low": ("From", SHARE),
        "high": ("To", SHARE),
        "factors": ("Factors", None),
    }
    remark = (
        "By stepwise LOESS, with a 95% band that allows for estimation error but not for the "
        "choice of factors."
    )
    return Table.of(f"Returns if {scenario}", frame, layout, most=30, remark=remark)


def merged_table(merged: pd.DataFrame) -> Table:
    frame = merged.assign(factors=merged["factors"].map(", ".join)).rename_axis("Fund")
    layout: Layout = {
        "conservative_var": ("VaR", SHARE),
        "residual_var": ("Of which residual", SHARE),
        "factors": ("Factors", None),
    }
    remark = "The worst loss of each fund's merged surface, plus the VaR of its residual."
    return Table.of("Conservative multi-factor VaR", frame, layout, most=30, remark=remark)
