"""Walking forward through history, with each step seeing only what came before it."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from stressopt.base import checks, progress, workers
from stressopt.base.arrays import Array, Mask, blocks
from stressopt.errors import InputError
from stressopt.funds.method import Method
from stressopt.funds.panel import Panel
from stressopt.funds.window import Window

Outcome = TypeVar("Outcome")
_STEPS_A_TASK = 8
"""Enough to outweigh sending the panel to a worker, and few enough to show progress."""


def forecast_periods(panel: Panel, method: Method, start: checks.DateLike | None) -> list[int]:
    """The periods, by position, that have a return and a full window before them."""
    reported = np.flatnonzero(panel.funds.notna().any(axis=1))
    first = reported[:1].sum() + method.window
    if start is not None:
        first = max(first, panel.place(start, "start"))
    return reported[reported >= first].tolist()


def walk(
    step: Callable[[Window, int], Outcome],
    panel: Panel,
    method: Method,
    periods: list[int],
    n_jobs: int | None,
) -> dict[int, Outcome]:
    """`step` for each period before which there are funds and factors to work with."""
    tasks = [periods[some] for some in blocks(len(periods), _STEPS_A_TASK)]
    outcomes: dict[int, Outcome] = {}
    done = workers.map_in_order(partial(_steps, step, panel, method), tasks, n_jobs)
    for task, found in zip(tasks, done, strict=True):
        outcomes |= found
        progress.advance("Periods", len(task), len(periods))
    if not outcomes:
        raise _nothing_to_score(panel, method)
    return outcomes


def scored(window: Window, realised: Array) -> Mask:
    """The funds that have a full enough window, and a return to score it by."""
    least = window.method.min_periods or window.method.window
    return window.eligible & (window.count >= least) & np.isfinite(realised)


def by_date_and_fund(
    step: Callable[[Window, int], pd.DataFrame],
    panel: Panel,
    method: Method,
    start: checks.DateLike | None,
    n_jobs: int | None,
) -> pd.DataFrame:
    """The rows by fund that `step` gives, for every period from `start` that can be forecast."""
    found = walk(step, panel, method, forecast_periods(panel, method, start), n_jobs)
    dates = panel.dates
    tables = {dates[at]: table for at, table in found.items() if len(table)}
    if not tables:
        raise _nothing_to_score(panel, method)
    return pd.concat(tables, names=["date", "fund"])


def _nothing_to_score(panel: Panel, method: Method) -> InputError:
    return InputError(
        f"There is nothing to backtest: a forecast needs {method.window} earlier {panel.period}s "
        "of a fund, factors with a long history over them, and a later return. Check the start "
        "date."
    )


def _steps(
    step: Callable[[Window, int], Outcome], panel: Panel, method: Method, periods: list[int]
) -> dict[int, Outcome]:
    windows = ((at, Window(panel.until(at), method)) for at in periods)
    return {at: step(each, at) for at, each in windows if each.used.any() and each.eligible.any()}
