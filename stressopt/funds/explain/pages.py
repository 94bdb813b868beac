"""A page for each fund that a committee should look at."""

from functools import partial

import numpy as np
import pandas as pd

from stressopt.base.findings import Finding, caution
from stressopt.charts import style
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Spec, Table
from stressopt.display.formats import count
from stressopt.funds.explain.verdicts import SHARE, status_meanings, verdict
from stressopt.funds.models.bands import BAND
from stressopt.funds.models.risk_curve import RiskCurve, chart_of, risk_curves
from stressopt.funds.portfolios import crises
from stressopt.funds.table import attribution
from stressopt.funds.window import WEAK_ABOVE, Window

ON_CURVES = (
    "Dots are the fund's returns, and the shaded band is the factor's long-history range. Where "
    "the curve is dashed, the fund has no data."
)
ON_FIGURES = "Curve loss is counted from the fund's mean return. The dotted line is the figure."
ON_BANDS = (
    f"Low and High bound a {BAND:.0%} band, which takes large moves for a crisis. Read Low first: "
    "a fit on calm years can miss half of the loss."
)
BAND_LAYOUT: Layout = {"low": ("Low", SHARE), "return": ("Fitted", SHARE), "high": ("High", SHARE)}
CRISIS_LAYOUT: Layout = {**BAND_LAYOUT, "actual": ("Actual", SHARE)}


def fund_pages(window: Window, rows: pd.DataFrame, held: pd.DataFrame | None) -> list[Explanation]:
    """`rows` are the findings of these funds, and `held` the table of a portfolio."""
    window = window.of_funds(window.panel.funds.columns.get_indexer(rows.index))
    leader, main = window.stress.leaders[:, 0], window.stress.main
    roles = [_curves(window, leader), _curves(window, np.where(main == leader, -1, main))]
    replays = {
        fund: each.droplevel("fund") for fund, each in _replays(window).groupby(level="fund")
    }
    pages = []
    for fund, row in rows.iterrows():
        curves = [role[fund] for role in roles if fund in role]
        curves.sort(key=lambda each: each[0].factor != row["lead"])
        sections: list[Section] = [_factors(row, curves, window)] if curves else []
        remarks = [ON_CURVES, ON_FIGURES] if len(curves) > 1 else [f"{ON_CURVES} {ON_FIGURES}"]
        for (curve, _), remark in zip(curves, remarks, strict=False):
            title = f"Against {window.panel.factor_names.described(curve.factor)}"
            sections.append(Chart(title, partial(_chart, curve), remark))
        if fund in replays and pd.notna(row["stress_var"]):
            layout = {**CRISIS_LAYOUT, "factors": ("By way of", None)}
            sections.append(Table.of("Past crises", replays[fund], layout, remark=ON_BANDS))
        facts = _facts(row, window)
        if held is not None and fund in held.index:
            facts.insert(0, ("Held", _holding(held.loc[fund], held["contribution"].sum())))
        headline = f"{fund} {verdict(row, window)}."
        pages.append(Explanation(str(fund), headline, _cautions(row), facts, sections))
    return pages


def _curves(window: Window, factors: np.ndarray) -> dict[str, tuple[RiskCurve, list[object]]]:
    """By fund: its curve, and the cells that say how well that explains it."""
    found, curves = attribution(window, factors), {}
    for curve in risk_curves(window, window.stress.curves_of(factors)):
        at = curve.context.fund
        if np.isfinite(pivot := found["pivot"][at]):
            evidence = f"rests on {window.periods[int(pivot)]}"
        else:
            evidence = "may be chance" if found["adjusted_p_value"][at] > WEAK_ABOVE else "firm"
        curves[curve.fund] = curve, [found["explained"][at], evidence]
    return curves


def _factors(row: pd.Series, curves: list[tuple[RiskCurve, list[object]]], window: Window) -> Table:
    roles = {"largest figure": row["factor"], "explains it best": row["main_factor"]}
    cells = {
        curve.factor: [
            "; ".join(role for role, factor in roles.items() if factor == curve.factor),
            window.panel.factor_names.move(curve.factor, curve.move),
            *(curve.curve_loss, curve.residual_var, curve.regime, curve.stress_var),
            *evidence,
        ]
        for curve, evidence in curves
    }
    formats = {"Move": "{}", "Curve loss": SHARE, "Residual": SHARE, "Regime": "{:.2f}"}
    formats |= {"Figure": SHARE, "Explains": "{:z.0%}"}
    frame = pd.DataFrame(
        cells.values(), pd.Index(cells, name="Factor"), ["Role", *formats, "Evidence"]
    )
    return Table("How the figures are made", frame, formats)


def _chart(curve: RiskCurve) -> Spec:
    """At half a page's width, with its factor described above it."""
    spec = chart_of(curve)
    spec["layout"]["xaxis"]["title"]["text"] = style.label(f"Change of {curve.factor}")
    spec["layout"]["yaxis"]["title"]["text"] = "The fund's return"
    spec["layout"] |= {"showlegend": False, "margin": {"l": 60, "r": 20, "t": 10, "b": 50}}
    return spec


def _replays(window: Window) -> pd.DataFrame:
    table = crises.by_fund(window, crises.replays(window)).rename_axis(["Crisis", "fund"])
    ways = table["factors"].map(lambda names: ", ".join(names) or "no factor: its mean return")
    return table.assign(factors=ways.where(table["return"].notna(), "its factor is too young"))


def _facts(row: pd.Series, window: Window) -> list[tuple[str, str]]:
    period = window.panel.period
    meanings = status_meanings(row["status"], period)
    facts = [("Status", row["status"]), *([("", meanings)] if meanings else [])]
    if pd.notna(row["stress_var"]):
        record = (
            f"{count(row['months'], period)}, with a volatility of {row['volatility']:.1%} a "
            f"{period} and a largest drawdown of {row['max_drawdown']:.1%}"
        )
        facts += [
            ("Record", record),
            ("Forecast", f"{row['forecast_var']:.1%} at risk next {period}"),
        ]
    return facts


def _holding(row: pd.Series, total: float) -> str:
    return (
        f"{row['weight']:.1%} of the portfolio, and {row['contribution'] / total:z.0%} of its "
        f"StressVaR of {total:.1%}. Redeemed for cash, it would leave {row['if_redeemed']:.1%}."
    )


def _cautions(row: pd.Series) -> list[Finding]:
    if row["too_steady"]:
        text = (
            "These returns are too smooth to believe, and no figure here can be trusted. Find out "
            "who values the assets and who holds them."
        )
    elif row["smooth"]:
        text = "These returns are smooth, as with stale prices, so every figure is likely too low."
    else:
        return []
    return [caution("smooth-returns", text)]
