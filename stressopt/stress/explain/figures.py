"""A stress result's charts, in the units that people speak."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Batched
from stressopt.charts import book
from stressopt.display.explanation import Chart, Spec
from stressopt.display.formats import amount, percent
from stressopt.stress.analyses.landscape import Plane, frontier_around
from stressopt.stress.core.result import StressResult

_POINTS_ON_A_CURVE = 201  # enough to show its kinks
_STEPS_IF_SMOOTH = 55  # along each side of a map, for a model with a gradient, which is quick
_STEPS_IF_SLOW = 25  # any other may take a second for each
_STEPS_OF_OUTLINE = 121  # which prices nothing
_LABEL_WIDTH = 0.06  # of the axis; nearer labels would overlap


def pnl_map(
    result: StressResult, shown: Sequence[StressResult], names: Sequence[str] | None = None
) -> Chart:
    """The P&L over the two factors that matter most to `result`, with the `shown` scenarios."""
    study = result.context.study
    if study.budget:  # a map would call the pricer hundreds of times more
        return Chart("Factor moves", partial(_draw_moves, result))
    is_map = len(study.held) > 1
    remark = "Red is a loss and blue a gain." if is_map else "The plausible range is shaded."
    if len(study.space.factors) > 2:
        remark += (
            " The colours have the other factors at their expectation given these two, while "
            "each marked scenario moves them too, so its loss can differ from the colour beneath."
        )
    if study.views:
        remark += " The outline is the region before bounds and views cut it."
    return Chart("P&L map", partial(_draw_map, result, shown, names), remark)


def frontier(result: StressResult) -> list[Chart]:
    """Loss against plausibility, where finding it is possible and affordable."""
    study = result.context.study
    is_affordable = not study.budget or study.objective.quadratic
    if result.radius is None or not study.space.dimension or not is_affordable:
        return []
    remark = "Dotted lines mark the regions that hold the stated share of scenarios."
    return [Chart("Loss against plausibility", partial(_draw_frontier, result), remark)]


def smiles(result: StressResult) -> list[Chart]:
    """Each volatility surface that the book has factors for, before and after the scenario."""
    remark = "Strikes are in percent of the spot of that day, so the curves leave out the slide."
    return [
        Chart(f"The smile of {name}", partial(_draw_smiles, curves, result.scenario), remark)
        for name, curves in result.context.study.description.smiles.items()
    ]


def _draw_smiles(curves: Callable[[pd.Series], pd.DataFrame], scenario: pd.Series) -> Spec:
    return book.smiles(curves(scenario))


def _draw_moves(result: StressResult) -> Spec:
    moves = result.moves[["sigmas"]].sort_values("sigmas", key=abs, ascending=False)
    return book.bars(moves.iloc[:25], "Move, in standard deviations")


def _draw_frontier(result: StressResult) -> Spec:
    loss, space = frontier_around(result), result.context.study.space
    levels = pd.Series({percent(a): space.radius(a) for a in (0.5, 0.95, 0.99, 0.999)})
    levels = levels[levels.between(loss.index[0], loss.index[-1])]
    levels = levels[~(levels.diff(-1).abs() < _LABEL_WIDTH * loss.index[-1])]
    mark = pd.DataFrame({"x": [result.radius], "y": [result.loss]}, [f"Loss {amount(result.loss)}"])
    return book.frontier(loss, mark, levels)


def _draw_map(
    result: StressResult, shown: Sequence[StressResult], names: Sequence[str] | None
) -> Spec:
    if (plane := Plane.through(result)) is None:
        return _draw_moves(result)
    study = plane.study
    marked = np.array([each.scenario[plane.factors].to_numpy() for each in shown])
    names = names or [
        f"{f'Way {n + 1}: loss' if n else 'Loss'} {amount(each.loss)}"
        for n, each in enumerate(shown)
    ]
    marks = _as_points(plane, marked, names).assign(loss=[each.loss for each in shown])
    marks = marks[(marks["loss"] > 0) | (np.arange(len(marks)) == 0)]
    if len(plane.factors) == 1:
        steps, x = plane.grid(_POINTS_ON_A_CURVE, marked)
        curve = pd.Series(plane.pnl(x), *_spoken(plane, steps))
        (plausible,) = _spoken(plane, np.array(plane.extent))
        return book.pnl_curve(curve, tuple(plausible), marks.assign(y=-marks["loss"]))

    def over_grid(figure: Batched, count: int) -> pd.DataFrame:
        steps, x = plane.grid(count, marked)
        across, up = _spoken(plane, steps)
        return pd.DataFrame(figure(x).reshape(count, count), up, across)

    region = "region" if result.context.question.effective else f"{percent(result.alpha)} region"
    past = plane.past_moves()
    days = [f"{study.market.horizon} days to {str(day)[:10]}" for day in past.index]
    return book.pnl_map(
        over_grid(plane.pnl, _STEPS_IF_SMOOTH if study.objective.smooth else _STEPS_IF_SLOW),
        over_grid(plane.beyond, _STEPS_OF_OUTLINE).clip(-3, 3).round(3),
        marks,
        _as_points(plane, past.to_numpy(), days),
        f"Edge of the {region}",
    )


def _spoken(plane: Plane, changes: Array) -> list[pd.Index]:
    """Each factor's column of changes in its own unit, under the title of its axis."""
    axes = []
    for name, column in zip(plane.factors, changes.T, strict=True):
        unit = plane.study.units[name]
        title = f"{name} move ({unit.symbol})" if unit.symbol else f"{name} move"
        axes.append(pd.Index([unit.spoken(each) for each in column], name=title))
    return axes


def _as_points(plane: Plane, changes: Array, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(dict(zip("xy", _spoken(plane, changes), strict=False)), names)
