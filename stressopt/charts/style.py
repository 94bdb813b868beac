"""The look that every chart shares."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stressopt.display.explanation import Spec

INK = "#1c2430"
MUTED = "#6b7585"
GRID = "#e6e9ee"
LOSS = "#b5342b"
GAIN = "#2f6fa3"  # blue, which the colour-blind can tell from red
ACCENT = "#d98a1f"
_SHADE = "rgba(107,117,133,0.12)"
_SERIES = (LOSS, GAIN, ACCENT, "#4c9a6a", "#8064a2", MUTED)
_DATES = (pd.DatetimeIndex, pd.PeriodIndex)
Trace = dict[str, Any]


def label(name: object) -> str:
    """A user's name as inert text: Plotly reads tags, entities, templates and TeX."""
    return html.escape(str(name), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def labels(names: Iterable[object]) -> list[str]:
    return [label(name) for name in names]


def numbers(values: Any, digits: int = 6) -> list[Any]:
    """Values rounded to `digits` of the largest, which keeps a page small. Gaps become None."""
    array = np.asarray(values, dtype=float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0.0)
    rounded = array.round(digits - int(np.log10(largest)) - 1) if largest else array
    return np.where(np.isfinite(array), rounded, None).tolist()  # type: ignore[call-overload]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": label(title), "standoff": 10},
        "gridcolor": GRID,
        "zerolinecolor": "#b8bfca",
        "automargin": True,
        "separatethousands": True,
    } | more


def points(name: str, x: Any, y: Any, **marker: Any) -> Trace:
    return _scatter("markers", name, x, y) | {"marker": marker}


def line(name: str, x: Any, y: Any, **style: Any) -> Trace:
    return _scatter("lines", name, x, y) | {"line": style}


def _scatter(mode: str, name: str, x: Any, y: Any) -> Trace:
    across = x.strftime("%Y-%m-%d").tolist() if isinstance(x, _DATES) else numbers(x)
    return {"type": "scatter", "mode": mode, "name": name, "x": across, "y": numbers(y)}


def colour(place: int) -> str:
    """Of one series among several."""
    return _SERIES[place % len(_SERIES)]


def band(low: float, high: float) -> dict[str, Any]:
    """A shaded range of the horizontal axis."""
    edges = {"x0": float(low), "x1": float(high), "y0": 0, "y1": 1, "yref": "paper"}
    return {"type": "rect", "fillcolor": _SHADE, "line": {"width": 0}, "layer": "below"} | edges


def chart(
    data: list[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 400, **more: Any
) -> Spec:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 60, "r": 20, "t": 40, "b": 50},
        "font": {
            "family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif",
            "size": 13,
            "color": INK,
        },
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
    }
    return {"data": data, "layout": layout | more}
