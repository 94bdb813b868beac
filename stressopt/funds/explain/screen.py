"""A screen in words, tables and charts."""

from functools import partial

import pandas as pd

from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing
from stressopt.charts import funds as charts
from stressopt.display.explained import explain
from stressopt.display.explanation import (
    Chart,
    Explanation,
    Gallery,
    Layout,
    Pages,
    PageTables,
    Section,
    Spec,
    Table,
)
from stressopt.display.formats import count
from stressopt.funds.explain import decisions, verdicts
from stressopt.funds.explain.pages import BAND_LAYOUT, ON_BANDS, ON_CURVES, ON_FIGURES, fund_pages
from stressopt.funds.explain.verdicts import HIDES, SHARE
from stressopt.funds.models.risk_curve import chart_of, risk_curves
from stressopt.funds.portfolios.held import HeldPortfolio
from stressopt.funds.screen import Screen
from stressopt.funds.window import Window

_MOST_ROWS = 30  # of a table by fund, which then fits a terminal
_FAR_RISKIER = 2  # times; a quiet fund's forecast is often somewhat above its StressVaR
_LARGEST_HELD = 3  # whose pages come before those of flagged funds that are not held
_HEAT_MAP_SIZE = (40, 18)
"""The funds and factors whose labels a page has room for."""
_ON_THE_HEAT_MAP = (
    f"Up to {_HEAT_MAP_SIZE[0]} of the top funds, and the factors that weigh most on them. Blank "
    "is not significant."
)


@explain.register
def _explain_screen(screen: Screen) -> Explanation:
    return explanation(screen, None, [])


def explanation(screen: Screen, mix: HeldPortfolio | None, front: list[Section]) -> Explanation:
    """With a portfolio come the sections for the `front`, and pages for its funds."""
    window, held = screen.context, None if mix is None else mix.table
    rows = verdicts.with_verdicts(window, screen.table)
    periods, period = window.periods, window.panel.period
    rated, led = rows.dropna(subset="stress_var"), rows.dropna(subset="factor")
    first = window.panel.factors.first_valid_index()
    of_which = f", {len(rated):,} with a figure" if len(rated) < len(rows) else ""
    facts = [
        ("Funds", f"{len(rows):,}{of_which}"),
        ("Window", f"{count(len(periods), period)}, {periods[0]} to {periods[-1]}"),
        ("Factors", f"{window.stress.tested.max():,} tried, with history from {first}"),
    ]
    ranking, flagged = _ranking(rows, window), rows[rows["flag"] != ""]
    flags = [decisions.flagged(flagged, held)] if len(flagged) else []
    sections: list[Section] = [*flags, *front, ranking] if front else [ranking, *flags]
    sections.append(PageTables(partial(decisions.performance, window, rows.index, mix)))
    if len(led):
        sections += [_making(led, window), *_glossary(led, window)]
    if len(rated):
        weak = rated["factor"].isna() | rated["lead_is_weak"] | ~rated["lead_is_largest"]
        scatter = partial(charts.against_plain_var, rated.assign(weak=weak))
        remark = "The higher above the line, the more risk a fund's own record leaves out."
        sections.append(Chart("StressVaR against plain VaR", scatter, remark))
    if len(led):
        curves = partial(_curves, window, led["lead"])
        sections += [
            _runners_up(led),
            Chart("StressVaR by fund and factor", partial(_heat_map, screen), _ON_THE_HEAT_MAP),
            Gallery("Risk curves", curves, f"{ON_CURVES} {ON_FIGURES}"),
        ]
    ours = pd.Index([]) if held is None else held.index
    # Only the first few pages are printed.
    order = [ours[:_LARGEST_HELD], flagged.index, ours]
    if len(paged := ours[ours.isin(flagged.index)].append(order).unique()):
        sections.append(Pages(partial(fund_pages, window, rows.loc[paged], held)))
    findings = [*screen.findings, *_on_moves(led, window)]
    return Explanation("StressVaR screen", _headline(rated, window), findings, facts, sections)


def _headline(rated: pd.DataFrame, window: Window) -> str:
    """The table's first row in words; then who hides risk, and who is not to be believed."""
    if rated.empty:
        fewest = window.method.fewest
        return f"No fund has {fewest} varying returns in the window, so none has a figure."
    top = rated.iloc[0]
    name = f"{top.name}, ranked first," if len(rated) > 1 else top.name
    sentences = [f"{name} {verdicts.verdict(top, window)}."]
    if len(rated) > 1:
        sentences.append(_on_hiding(rated))
    sentences += on_smoothness(rated)
    if len(rising := rated[rated["forecast_var"] > _FAR_RISKIER * rated["stress_var"]]):
        most = rising["forecast_var"].idxmax()
        sentences.append(
            f"Next {window.panel.period} looks far riskier than its StressVaR for "
            f"{count(len(rising), 'fund')}: the forecast for {most} is "
            f"{rising.loc[most, 'forecast_var']:.1%}."
        )
    return " ".join(sentences)


def _on_hiding(rated: pd.DataFrame) -> str:
    if (hiding := rated[rated["hides"]]).empty:
        return f"No fund's lead factor firmly gives {HIDES} times its own VaR."
    most = hiding.loc[(hiding["lead_figure"] / hiding["plain_var"]).idxmax()]
    figures = f"{most['lead_figure']:.1%} against {most['plain_var']:.1%}"
    worst = f", most of all in {most.name} ({figures})"
    return (
        f"In {len(hiding):,} of {len(rated):,} funds, a firm lead factor gives {HIDES} times the "
        f"fund's own VaR or more{'' if most.name == rated.index[0] else worst}."
    )


def on_smoothness(rows: pd.DataFrame) -> list[str]:
    """The headline's sentences, if any, on these funds' smooth returns."""
    found, stale = [], rows.index[rows["smooth"] & ~rows["too_steady"]]
    if len(steady := rows.index[rows["too_steady"]]):
        found.append(f"The returns of {listing(steady, most=5)} are too smooth to believe.")
    if len(stale):
        found.append(
            f"Smooth returns, as from stale prices, likely hide risk in {listing(stale, most=3)}."
        )
    return found


def _ranking(rows: pd.DataFrame, window: Window) -> Table:
    (stressed, plain), period = verdicts.titles(window), window.panel.period
    layout: Layout = {
        "stress_var": (stressed, SHARE),
        "plain_var": (f"Own {plain}", SHARE),
        "forecast_var": ("Forecast", SHARE),
        "hidden_risk_ratio": ("HRR", "{:z.1f}"),
        "lead": ("Lead factor", None),
        "lead_move": ("Move", "{}"),
        "lead_figure": ("Figure", SHARE),
        "status": ("Status", None),
    }
    remark = (
        f"{stressed} is the largest loss from any one factor, at the extremes of its history. "
        f"Forecast is the risk of the next {period}, in today's market. HRR, the Hidden Risk "
        f"Ratio: {stressed} less maximum drawdown, over volatility. The lead factor is the "
        "largest; or where that is weak, the one that explains the fund best. "
    ) + verdicts.status_meanings(" ".join(rows["status"].unique()), period)
    # The status is of the largest factor, so it names that where the row shows another.
    named = rows["factor"].astype(str) + ": " + rows["status"]
    status = rows["status"].where(rows["lead_is_largest"], named)
    lead = rows["lead"].mask(rows["lead_is_weak"], rows["lead"].astype(str) + " (weak)")
    frame = rows.assign(lead=lead, status=status).rename_axis("Fund")
    return Table.of("Ranking", frame, layout, most=_MOST_ROWS, remark=remark.strip())


def _making(led: pd.DataFrame, window: Window) -> Table:
    stressed, plain = verdicts.titles(window)
    layout: Layout = {
        "factor": ("Largest factor", None),
        "move": ("Move", "{}"),
        "beyond_data": ("Beyond", "{:.1f}"),
        "curve_loss": ("Curve loss", SHARE),
        "residual_var": ("Residual", SHARE),
        "regime": ("Regime", "{:.2f}"),
        "stress_var": (stressed, SHARE),
    }
    remark = (
        f"{stressed} is Regime times the root of Curve loss squared plus Residual squared, or the "
        f"fund's own {plain} if that is more. Curve loss is what the move costs, "
        "Residual the risk that the factor leaves unexplained, and Regime the fund's recent "
        "volatility over its usual. Beyond: how far the move lies outside the fund's data, in the "
        "factor's standard deviations."
    )
    return Table.of(f"How each {stressed} is made", led.rename_axis("Fund"), layout, remark=remark)


def _named(led: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys([*led["lead"], *led["factor"]]))


def _glossary(led: pd.DataFrame, window: Window) -> list[Table]:
    texts = {name: window.panel.factor_names.description(name) for name in _named(led)}
    frame = pd.Series({name: text for name, text in texts.items() if text}).to_frame("Description")
    return [Table("The factors named", frame.rename_axis("Factor"), {})] if len(frame) else []


def _on_moves(led: pd.DataFrame, window: Window) -> list[Finding]:
    if not (assumed := list(filter(window.panel.factor_names.is_assumed_return, _named(led)))):
        return []
    text = (
        f"The moves of {listing(assumed, most=4)} are shown as returns. If one is a difference, "
        "give its kind with `factor_names=`."
    )
    return [note("moves-shown-as-returns", text)]


def _runners_up(led: pd.DataFrame) -> Table:
    layout: Layout = {
        "factor_2": ("Second", None),
        "stress_var_2": ("Figure", SHARE),
        "factor_3": ("Third", None),
        "stress_var_3": ("Figure", SHARE),
        "main_factor": ("Explains it best", None),
        "main_stress_var": ("Figure", SHARE),
    }
    return Table.of("Other factors", led.rename_axis("Fund"), layout)


def _heat_map(screen: Screen) -> Spec:
    figures = screen.by_factor.dropna(how="all").iloc[: _HEAT_MAP_SIZE[0]].dropna(axis=1, how="all")
    shares = figures.div(figures.max(axis=1), axis=0)
    weight = (shares == 1).sum() * len(figures) + shares.sum()
    return charts.heat_map(figures[weight.nlargest(_HEAT_MAP_SIZE[1]).index])


def _curves(window: Window, leads: pd.Series) -> dict[str, Spec]:
    factors = window.panel.factors.columns.get_indexer(leads.reindex(window.panel.funds.columns))
    curves = risk_curves(window, window.stress.curves_of(factors))
    drawn = {curve.fund: chart_of(curve) for curve in curves}
    return {name: drawn[name] for name in leads.index}


def prediction_table(predicted: pd.DataFrame, scenario: str, whole: pd.DataFrame | None) -> Table:
    """A portfolio's `whole` row goes first."""
    frame = predicted.dropna(subset="return").sort_values("low")
    frame["factors"] = frame["factors"].map(lambda names: ", ".join(names) or "none: its mean")
    frame = pd.concat([whole, frame]).rename_axis("Fund")
    layout = {**BAND_LAYOUT, "factors": ("Factors", None)}
    return Table.of(f"Returns given {scenario}", frame, layout, most=_MOST_ROWS, remark=ON_BANDS)


def merged_table(merged: pd.DataFrame) -> Table:
    frame = merged.assign(factors=merged["factors"].map(", ".join)).rename_axis("Fund")
    layout: Layout = {
        "conservative_var": ("VaR", SHARE),
        "residual_var": ("Of which residual", SHARE),
        "factors": ("Factors", None),
    }
    remark = "The worst loss of each fund's merged surface, plus the VaR of its residual."
    return Table.of("Conservative multi-factor VaR", frame, layout, most=_MOST_ROWS, remark=remark)
