"""Charts of funds."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.charts import style
from stressopt.display.explanation import Spec

_PERCENT = {"tickformat": ".1~%"}
_MOST_LABELS = 6
_PALE_TO_RED = [[0, "#fdf1ec"], [0.5, "#e58f7e"], [1, "#8e1f18"]]


def against_plain_var(table: pd.DataFrame) -> Spec:
    """`table` has plain_var, stress_var, factor and status by fund."""
    firm = table["factor"].notna() & ~table["status"].str.contains("weak")
    data = []
    for name, rows, colour in (
        ("Well attributed", firm, style.LOSS),
        ("Weak or no factor", ~firm, style.MUTED),
    ):
        some = table[rows]
        dots = style.points(
            name,
            some["plain_var"],
            some["stress_var"],
            color=colour,
            size=9 if len(table) < 100 else 5,
            opacity=0.75,
        )
        texts = (f"{fund}: {factor}" for fund, factor in some["factor"].fillna("no factor").items())
        data.append(
            dots
            | {
                "text": style.labels(texts),
                "hovertemplate": "%{text}<br>%{y:.1%} against %{x:.1%}<extra></extra>",
            }
        )
    reach = [0, table["plain_var"].max() * 1.05]
    data.append(style.line("Equal", reach, reach, color=style.INK, width=1, dash="dot"))
    across, up = (
        style.axis(title, rangemode="tozero", **_PERCENT)
        for title in ("The fund's own VaR", "StressVaR")
    )
    return style.chart(data, across, up, 460, annotations=_names(table))


def _names(table: pd.DataFrame) -> list[dict[str, object]]:
    """Labels for the funds that hide most, where they do not cover each other."""
    places = (
        table[["plain_var", "stress_var"]] / table[["plain_var", "stress_var"]].max()
    ).to_numpy()
    kept: list[int] = []
    for at in np.argsort((table["plain_var"] - table["stress_var"]).to_numpy())[:50]:
        if (
            len(kept) < _MOST_LABELS
            and not (np.abs(places[kept] - places[at]) < [0.22, 0.05]).all(axis=1).any()
        ):
            kept.append(at)
    return [
        {
            "x": row["plain_var"],
            "y": row["stress_var"],
            "text": style.label(name),
            "showarrow": False,
            "yshift": 13,
            "font": {"size": 12},
        }
        for name, row in table.iloc[kept].iterrows()
    ]


def heat_map(figures: pd.DataFrame) -> Spec:
    trace = {
        "type": "heatmap",
        "z": style.numbers(100 * figures),
        "x": style.labels(figures.columns),
        "y": style.labels(figures.index),
        "colorscale": _PALE_TO_RED,
        "xgap": 2,
        "ygap": 2,
        "texttemplate": "%{z:.1f}",
        "textfont": {"size": 11},
        "hoverongaps": False,
        "colorbar": {"title": {"text": "%"}, "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{y}<br>%{x}: %{z:.1f}%<extra></extra>",
    }
    names = {"type": "category", "showgrid": False, "dtick": 1}
    across, down = (
        style.axis("", side="top", tickangle=-40, **names),
        style.axis("", autorange="reversed", **names),
    )
    return style.chart([trace], across, down, 190 + 24 * len(figures))


def risk_curve(
    fund: str,
    factor: str,
    observed: tuple[Array, Array],
    curve: Callable[[Array], Array],
    stress_range: tuple[float, float],
    data_range: tuple[float, float],
) -> Spec:
    """`curve` gives the fund's return less its mean; `observed` is its changes and returns."""
    ends = [*stress_range, *data_range]
    x = np.union1d(np.linspace(min(ends), max(ends), 21), ends)
    y = curve(x) + observed[1].mean()
    within = (x >= data_range[0]) & (x <= data_range[1])
    data = [
        style.line("Beyond the data", x, y, color=style.LOSS, width=1.5, dash="dash"),
        style.line("Fitted curve", x[within], y[within], color=style.LOSS, width=3),
        style.points("The fund's returns", *observed, color=style.GAIN, size=7),
    ]
    unit = _PERCENT if np.abs(x).max() < 3 else {}
    across, up = (
        style.axis(f"Change of {factor}", **unit),
        style.axis(f"Return of {fund}", **_PERCENT),
    )
    return style.chart(data, across, up, shapes=[style.band(*stress_range)])


def over_time(table: pd.DataFrame, title: str) -> Spec:
    """A line for each column, by date."""
    days = table.index.strftime("%Y-%m-%d").tolist()
    data = [
        style.line(
            style.label(name),
            [],
            table[name],
            color=style.SERIES[place % len(style.SERIES)],
            dash="dot" if name == "Target" else "solid",
        )
        | {"x": days}
        for place, name in enumerate(table.columns)
    ]
    return style.chart(data, style.axis("", type="date"), style.axis(title))
