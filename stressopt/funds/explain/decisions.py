"""The tables that a committee reads first: flags, bands and performance."""

import numpy as np
import pandas as pd

from stressopt.display.explanation import Layout, Table
from stressopt.funds.explain.pages import BAND_LAYOUT, CRISIS_LAYOUT, ON_BANDS
from stressopt.funds.explain.verdicts import SHARE
from stressopt.funds.portfolios.blend import blended
from stressopt.funds.portfolios.held import HeldPortfolio
from stressopt.funds.window import Window


def flagged(rows: pd.DataFrame, held: pd.DataFrame | None) -> Table:
    """`rows` are flagged ones with their verdicts, and `held` the table of a portfolio."""
    layout: Layout = {"plain_var": ("Own risk", SHARE), "flag": ("Why", None)}
    if held is not None:
        rows = rows.join(held["weight"]).sort_values("weight", ascending=False, kind="stable")
        layout = {"weight": ("Held", SHARE), **layout}
    return Table.of("Funds to look at", rows.rename_axis("Fund"), layout)


def band_tables(
    what: str, whole: pd.DataFrame | None, rows: pd.DataFrame, funds: pd.Index
) -> list[Table]:
    """`whole` is a portfolio's bands by name, and `rows` the funds' by name and fund."""
    if rows.empty:
        return []
    cells = rows["low"].map(f"{SHARE} ".format) + rows["return"].map(f"({SHARE})".format)
    frame = cells.where(rows["low"].notna()).unstack(0).loc[funds, rows.index.unique(0)]
    remark = f"Low, with Fitted in brackets. {ON_BANDS if whole is None else ''}".strip()
    formats = dict.fromkeys(frame, "{}")
    each = Table(f"Each fund in {what}", frame.rename_axis("Fund"), formats, remark=remark)
    if whole is None:
        return [each]
    remark, whole = ON_BANDS, whole.rename_axis("")
    if whole["return"].isna().any():
        remark += " It is blank where a fund follows a factor that does not reach back so far."
    layout = CRISIS_LAYOUT if whole["actual"].notna().any() else BAND_LAYOUT
    return [Table.of(f"The portfolio in {what}", whole, layout, remark=remark), each]


def performance(window: Window, funds: pd.Index, mix: HeldPortfolio | None) -> list[Table]:
    frame = _record(window).loc[funds]
    if mix is not None:
        weights = mix.weights[mix.context.panel.funds.columns].to_numpy()
        whole = _record(blended(mix.context, weights[:, None]))
        frame = pd.concat([whole.set_axis(["The portfolio, at today's weights"]), frame])
    formats = dict.fromkeys(frame, SHARE) | {"Returns": "{:.0f}"}
    remark = "The last five columns are of the window. Volatility is a year's."
    return [Table("Performance", frame.rename_axis("Fund"), formats, remark=remark)]


def _record(window: Window) -> pd.DataFrame:
    year, returns = window.panel.periods_a_year, window.panel.funds.loc[window.periods]
    columns = {
        f"Last {window.panel.period}": returns.iloc[-1],
        "Last year": (1 + window.panel.funds.iloc[-year:]).prod(min_count=year) - 1,
        "Return a year": (1 + returns).prod(min_count=year) ** (year / returns.count()) - 1,
        "Volatility": window.volatility * np.sqrt(year),
        f"Worst {window.panel.period}": returns.min(),
        "Drawdown": window.max_drawdown,
        "Returns": window.count,
    }
    return pd.DataFrame(columns)
