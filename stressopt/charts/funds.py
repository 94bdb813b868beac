"""Charts of funds."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.charts import style
from stressopt.display.explanation import Spec

_PERCENT = {"tickformat": ".1~%"}
_MOST_LABELS = 6  # more names would hide the points
_PALE_TO_RED = [[0, "#fdf1ec"], [0.5, "#e58f7e"], [1, "#8e1f18"]]


def against_plain_var(table: pd.DataFrame, factor: str | None = None) -> Spec:
    """`table` has plain_var, stress_var, factor and weak by fund; all of one `factor`, if given."""
    data = []
    for name, rows, colour in (
        ("Well attributed" if factor is None else "Funds", ~table["weak"], style.LOSS),
        ("Weak or no factor", table["weak"], style.MUTED),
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
        for title in ("The fund's own VaR", "StressVaR" if factor is None else f"From {factor}")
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
    ranges: tuple[tuple[float, float], tuple[float, float]],
    unit: tuple[float, str],
) -> Spec:
    """`curve` gives the fund's return less its mean; `observed` is its changes and returns.

    `ranges` are the factor's under stress and in the data. `unit` is its scale and its suffix.
    """
    (stress_range, data_range), (scale, suffix) = ranges, _drawn_in(unit)
    ends = [*stress_range, *data_range]
    x = np.union1d(np.linspace(min(ends), max(ends), 21), ends)
    y = curve(x) + observed[1].mean()
    within = (x >= data_range[0]) & (x <= data_range[1])
    data = [
        style.line("Beyond the data", scale * x, y, color=style.LOSS, width=1.5, dash="dash"),
        style.line("Fitted curve", scale * x[within], y[within], color=style.LOSS, width=3),
        style.points(
            "The fund's returns", scale * observed[0], observed[1], color=style.GAIN, size=7
        ),
    ]
    ticks = _PERCENT if suffix == "%" else {"ticksuffix": suffix}
    across, up = (
        style.axis(f"Change of {factor}", **ticks),
        style.axis(f"Return of {fund}", **_PERCENT),
    )
    return style.chart(data, across, up, shapes=[style.band(*scale * np.array(stress_range))])


def with_figure(
    spec: Spec,
    unit: tuple[float, str],
    worst: tuple[float, float, str],
    loss: float,
    made: Sequence[str],
) -> Spec:
    """A risk curve with its worst point labelled, and a line at the `loss` `made` of it."""
    x, y, label = worst[0] * _drawn_in(unit)[0], worst[1], worst[2]
    on_the_left = x < np.mean(spec["data"][0]["x"])
    box = {"bgcolor": "rgba(255,255,255,0.8)", "font": {"size": 12}}
    point = {"x": x, "y": y, "text": style.label(label), "arrowhead": 6, "arrowcolor": style.INK}
    point |= {"ax": 28 if on_the_left else -28, "ay": 16, "arrowwidth": 1}
    point |= {"xanchor": "left" if on_the_left else "right"}
    total = {"xref": "paper", "yref": "paper", "x": float(on_the_left), "y": 0}
    total |= {"text": "<br>".join(style.labels(made)), "showarrow": False}
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": -loss, "y1": -loss}
    line |= {"line": {"color": style.INK, "width": 1, "dash": "dot"}}
    layout = {
        "annotations": [point | box, total | box],
        "shapes": [*spec["layout"]["shapes"], line],
    }
    heights = [-loss, *(y for trace in spec["data"] for y in trace["y"])]
    low, span = min(heights), np.ptp(heights)
    room = {"range": [low - 0.3 * span, low + 1.05 * span]}  # for the text under the line
    layout |= {"yaxis": spec["layout"]["yaxis"] | room}
    return spec | {"layout": spec["layout"] | layout}


def _drawn_in(unit: tuple[float, str]) -> tuple[float, str]:
    """Plotly scales percentages by itself."""
    return (1, "%") if unit[1] == "%" else unit


def over_time(table: pd.DataFrame, title: str) -> Spec:
    """A line for each column, by date."""
    data = [
        style.line(
            style.label(name),
            table.index,
            table[name],
            color=style.colour(place),
            dash="dot" if name == "Target" else "solid",
        )
        for place, name in enumerate(table.columns)
    ]
    return style.chart(data, style.axis("", type="date"), style.axis(title))
