"""A region beside history: how often real moves left it, and each factor's own record."""

from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution, history_of, past_moves
from stressopt.pnl.model import PnLModel
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.views import View


def share_outside(result: StressResult) -> float | None:
    """Of the past moves over the horizon, before any bounds and views.

    None without a history, and for an effective region, which is not meant to hold them.
    """
    study = result.context.study
    market, space, history = study.market, study.space, history_of(study.market)
    if history is None or not space.dimension or result.context.question.effective:
        return None
    if (x := study.past) is None:
        rows = history.rows_in(market.horizon or 1, study.as_of if history.dated else None)
        moves = past_moves(market, history.changes(rows))
        x = study.narrow(moves)[:: 1 if space.is_ellipsoid else rows]
    return float((space.confidence(space.standardise(x)) > result.alpha).mean()) if len(x) else None


def within_record(model: PnLModel, market: Distribution) -> list[View]:
    """Bounds that keep each held factor between its own largest fall and rise over the horizon."""
    if (history := history_of(market)) is None:
        raise InputError("--bound history needs the levels, from --market.")
    extremes = history.extremes(history.rows_in(market.horizon or 1)).loc[list(model.factors)]
    return [View(n, at_least=low, at_most=high) for n, low, high in extremes.itertuples(name=None)]
