"""Charts of a book's P&L."""

import numpy as np
import pandas as pd

from stressopt.charts import style
from stressopt.charts.style import Trace
from stressopt.display.explanation import Spec

_LOSS_TO_GAIN = [
    [0, "#c9564b"],
    [0.25, "#ecb0a4"],
    [0.5, "#fbfaf7"],
    [0.75, "#b3cfe4"],
    [1, "#5b93bf"],
]


def pnl_map(
    pnl: pd.DataFrame, beyond: pd.DataFrame, marks: pd.DataFrame, history: pd.DataFrame, region: str
) -> Spec:
    """P&L on a grid of two factors, which name the `index` (y) and the `columns` (x).

    `beyond`, on a grid of its own, is zero on the region's edge. `marks` and `history` have
    the columns x and y, and are labelled by their index; the first mark is the answer.
    """
    x, y = pnl.columns.to_numpy(), pnl.index.to_numpy()
    limit = 1.3 * float(marks["loss"].abs().max()) or 1.0
    data: list[Trace] = [
        _surface(pnl)
        | {
            "colorscale": _LOSS_TO_GAIN,
            "zmin": -limit,
            "zmax": limit,
            "ncontours": 21,
            "line": {"width": 0.4, "color": "white"},
            "colorbar": {"title": {"text": "P&L"}, "thickness": 12, "outlinewidth": 0},
            "hovertemplate": "P&L %{z:,.4~r}<extra></extra>",
        },
        _surface(beyond)
        | {
            "name": region,
            "contours": {"start": 0, "end": 0, "size": 1, "coloring": "none"},
            "line": {"color": style.INK, "width": 2},
            "showlegend": True,
            "hoverinfo": "skip",
        },
    ]
    if len(history):
        dots = style.points(
            "Historical moves", history["x"], history["y"], size=4, color=style.MUTED, opacity=0.5
        )
        data.append(dots | {"text": style.labels(history.index), "hoverinfo": "text"})
    across = style.axis(str(pnl.columns.name), range=[x[0], x[-1]], showgrid=False)
    up = style.axis(str(pnl.index.name), range=[y[0], y[-1]], showgrid=False)
    return _marked(style.chart(data, across, up, height=520), marks)


def pnl_curve(pnl: pd.Series, plausible: tuple[float, float], marks: pd.DataFrame) -> Spec:
    """P&L against the one factor that names the index, with its plausible range shaded."""
    curve = style.line("P&L", pnl.index, pnl, color=style.GAIN, width=2.5)
    spec = style.chart(
        [curve], style.axis(str(pnl.index.name)), style.axis("P&L"), shapes=[style.band(*plausible)]
    )
    return _marked(spec, marks)


def frontier(loss: pd.Series, marks: pd.DataFrame, levels: pd.Series) -> Spec:
    """The worst loss by radius. `levels` are the radii of some named confidence levels."""
    curve = style.line("Worst loss", loss.index, loss, color=style.LOSS, width=2.5)
    rules = [
        style.band(at, at)
        | {"type": "line", "line": {"color": style.MUTED, "width": 1, "dash": "dot"}}
        for at in levels
    ]
    names = [
        {"x": at, "y": 1, "yref": "paper", "yanchor": "bottom", "text": name, "showarrow": False}
        for name, at in levels.items()
    ]
    across = style.axis(
        "Distance from the expected scenario (Mahalanobis): further is less plausible"
    )
    spec = style.chart(
        [curve],
        across,
        style.axis("Worst loss"),
        360,
        shapes=rules,
        annotations=names,
        showlegend=False,
    )
    return _marked(spec, marks, leftwards=True)


def smiles(vols: pd.DataFrame) -> Spec:
    """Volatility by strike. The columns are pairs of a tenor and a time, today's first."""
    data = [
        style.line(
            f"{tenor}, {when}",
            vols.index,
            100 * vols[tenor, when],
            color=style.colour(place // 2),
            dash="solid" if place % 2 else "dot",
        )
        for place, (tenor, when) in enumerate(vols.columns)
    ]
    return style.chart(data, style.axis("Strike (% of spot)"), style.axis("Implied volatility (%)"))


def backtest(table: pd.DataFrame) -> Spec:
    """Each period's `loss` as a dot, under the lines of its `var` and `worst_loss`."""
    missed = table["loss"] > table["var"]
    kept, past = table["loss"][~missed], table["loss"][missed]
    data = [
        style.points("Loss", kept.index, kept, size=4, color=style.MUTED),
        style.points("Exception", past.index, past, size=8, color=style.LOSS),
        style.line("VaR", table.index, table["var"], color=style.GAIN, width=1.5),
        style.line("Worst loss", table.index, table["worst_loss"], color=style.ACCENT, width=1.5),
    ]
    return style.chart(data, style.axis("", type="date"), style.axis("Loss (a gain is negative)"))


def bars(table: pd.DataFrame, title: str) -> Spec:
    """Horizontal bars, a group for each row."""
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": style.label(name),
            "x": style.numbers(table[name]),
            "y": style.labels(table.index),
            "marker": {"color": style.colour(place)},
        }
        for place, name in enumerate(table.columns)
    ]
    height = 120 + len(table) * (14 + 12 * len(table.columns))
    names = style.axis("", type="category", autorange="reversed")
    return style.chart(data, style.axis(title), names, height, showlegend=len(data) > 1)


def _surface(table: pd.DataFrame) -> Trace:
    axes = {"x": style.numbers(table.columns), "y": style.numbers(table.index)}
    return {"type": "contour", "z": style.numbers(table)} | axes


def _marked(spec: Spec, marks: pd.DataFrame, leftwards: bool = False) -> Spec:
    """Add the scenarios. The first few have labels, which point inwards to stay on the page."""
    count = len(marks)
    dots = style.points(
        "Scenarios",
        marks["x"],
        marks["y"],
        size=[15] + [10] * (count - 1),
        color=[style.INK] + ["white"] * (count - 1),
        symbol="diamond",
        line={"color": style.INK, "width": 1.5},
        opacity=1,
    )
    spec["data"].append(
        dots | {"text": style.labels(marks.index), "hoverinfo": "text", "showlegend": False}
    )
    places = marks[["x", "y"]].to_numpy()
    places = places / np.maximum(np.abs(places).max(axis=0), 1e-300)
    for rank, (name, mark) in enumerate(marks.iloc[:4].iterrows()):
        if (np.abs(places[:rank] - places[rank]).max(axis=1) < 0.3).any():
            continue
        spec["layout"].setdefault("annotations", []).append(
            {
                "x": mark["x"],
                "y": mark["y"],
                "text": style.label(name),
                "ax": -70 if leftwards else -10 * np.sign(mark["x"]),
                "ay": -42,
                "arrowhead": 0,
                "arrowwidth": 1,
                "standoff": 7,
                "bgcolor": "white",
                "bordercolor": style.INK,
                "borderpad": 3,
            }
        )
    return spec
