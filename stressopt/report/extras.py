"""What the book commands show beside their main result."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stressopt.base.arrays import divide
from stressopt.display.explanation import Layout, Table
from stressopt.display.formats import amount, signed
from stressopt.errors import InputError, ModelError
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Elliptical
from stressopt.pnl.holdings import Holdings
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook
from stressopt.report.answer import Answer
from stressopt.stress.analyses.assumptions import Assumption, losses_under
from stressopt.stress.analyses.linear_var import value_at_risk
from stressopt.stress.analyses.probability.estimate import probability_of
from stressopt.stress.analyses.scenarios import principal_components
from stressopt.stress.core.questions import solve_worst
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.setting import Setting
from stressopt.stress.explain import wording

_AMPLE_SAMPLES, _SPARING_SAMPLES = 40_000, 3_000
_MANY_FACTORS = 20
_MISLEADING = 0.1


def add_probability(answer: Answer, result: StressResult, samples: int | None, seed: int) -> None:
    """By default with few draws where the model is likely to be slow, and none under a budget."""
    setting = result.context.setting
    if samples is None:
        quick = setting.objective.smooth and setting.space.dimension <= _MANY_FACTORS
        samples = 0 if setting.budget else _AMPLE_SAMPLES if quick else _SPARING_SAMPLES
    answer.extras |= {"probability": None, "probability_standard_error": None}
    if samples == 0 or result.loss < 0:
        return
    try:
        found = probability_of(result, samples, seed)
    except ModelError as error:
        answer.notes.append(
            f"The loss has no probability, as the model fails outside the region. {error}"
        )
        return
    regardless = ", whatever the views and bounds" * bool(setting.views)
    answer.facts.append(("Probability", f"of losing this or more{regardless}: {found}"))
    answer.notes += found.notes
    answer.extras["probability"] = found.probability
    answer.extras["probability_standard_error"] = found.standard_error


def add_assumptions(
    answer: Answer, result: StressResult, assumptions: Iterable[Assumption], seed: int
) -> None:
    """Where a default understates the loss by over a tenth, say so, and how to change it."""
    answer.extras["assumptions"] = table = losses_under(result, assumptions, seed)
    if table.empty:
        return
    reverse = result.context.question.loss is not None
    what = "a scenario as likely as this one loses" if reverse else "the worst loss is"
    answer.cautions += [
        f"If {label}, {what} {amount(loss)}, not {amount(result.loss)}. Use {flag}."
        for label, flag, loss in table.itertuples(name=None)
        if loss - result.loss > _MISLEADING * abs(result.loss) and loss > 0
    ]
    shown = table.assign(
        change=divide(table["loss"].to_numpy() - result.loss, abs(result.loss), np.nan)
    )
    layout: Layout = {
        "loss": ("Loss", amount),
        "change": ("Change", "{:+z.0%}"),
        "flag": ("Flag", None),
    }
    title = "The worst loss at this distance" if reverse else "The worst loss"
    answer.sections.append(
        Table.of(f"{title}, under other assumptions", shown.rename_axis("If"), layout)
    )


def delta_gamma_of(model: PnLModel) -> PnLModel:
    if not isinstance(model, OptionBook):
        raise InputError("Only a positions file has a delta-gamma approximation of its own.")
    return model.delta_gamma()


def add_delta_gamma(answer: Answer, model: PnLModel, result: StressResult) -> None:
    """How wrong an option book's Greeks alone would be."""
    setting = result.context.setting
    if isinstance(model, OptionBook) and setting.space.is_affine and setting.space.is_ellipsoid:
        approximate = Setting(model.delta_gamma(), setting.market, setting.views)
        loss = answer.extras["delta_gamma_loss"] = solve_worst(
            approximate, result.context.question
        ).loss
        answer.facts.append(
            ("By Greeks", f"the delta-gamma approximation would report {amount(loss)}")
        )


def add_var(
    answer: Answer, model: PnLModel, market: Distribution, alpha: float, asked: bool
) -> None:
    if asked or (isinstance(model, Holdings) and isinstance(market, Elliptical)):
        answer.include("var", value_at_risk(model, market, alpha))


def add_components(answer: Answer, market: Distribution, scenario: pd.Series) -> None:
    answer.extras["components"] = table = principal_components(market, scenario)
    layout: Layout = {
        "move": ("Move", signed),
        "normalised": ("Std devs", "{:+z.2f}"),
        "variance_share": ("Share of variance", "{:.1%}"),
    }
    answer.sections.append(
        Table.of("The scenario in principal components", table.rename_axis("Component"), layout)
    )


def add_episodes(
    answer: Answer, episodes: pd.DataFrame, beside: StressResult, as_main_table: bool
) -> None:
    facts, moves = episodes.iloc[:, :4], episodes.iloc[:, 4:]
    spoken = [
        wording.main_moves(beside.context.setting, row, levels=False) for _, row in moves.iterrows()
    ]
    layout: Layout = {
        "start": ("From", "{:%Y-%m-%d}"),
        "end": ("To", "{:%Y-%m-%d}"),
        "loss": ("Loss", amount),
        "distance": ("Distance", "{:.2f}"),
        "moves": ("Main moves", None),
    }
    table = facts.assign(moves=spoken).rename_axis("Rank")
    answer.sections.append(
        Table.of("History's worst episodes for this book", table, layout, most=50)
    )
    answer.extras["episodes"] = facts.assign(scenario=moves.to_dict("records"))
    if as_main_table:
        answer.table = episodes
