"""Scenarios from a file or from flags, as moves of the funds' factors."""

from collections.abc import Mapping

import pandas as pd

from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing, spelt_as
from stressopt.errors import InputError
from stressopt.funds.explain.decisions import band_tables
from stressopt.funds.explain.screen import prediction_table
from stressopt.funds.models import bands
from stressopt.funds.portfolios import crises
from stressopt.funds.portfolios.held import HeldPortfolio
from stressopt.funds.screen import Screen
from stressopt.funds.window import Window
from stressopt.io.formats.scenarios import GROUPS, Scenario, Shift
from stressopt.run.commands.answer import Answer
from stressopt.run.moves import Move

_Read = tuple[bands.Outcome, list[Finding]]
"""With findings that say how the scenario was understood."""


def add_scenarios(
    answer: Answer, screen: Screen, mix: HeldPortfolio | None, named: Mapping[str, Scenario]
) -> None:
    window, outcomes = screen.context, {}
    for name, scenario in named.items():
        outcomes[name], findings = _outcome(window, name, scenario)
        answer.add(*findings)
    rows, whole = crises.by_fund(window, outcomes), None
    data = [{"name": name, "loss": None, "funds": rows.loc[name]} for name in named]
    if mix is not None:
        whole = _of_portfolio(window, mix, outcomes)
        for each, (name, row) in zip(data, whole.iterrows(), strict=True):
            losses = -mix.weights * rows.loc[name, "return"][mix.weights.index]
            each |= {"loss": -row["return"], **row, "by_fund": losses}
    answer.data["scenarios"] = data
    first, *rest = band_tables("the scenarios", whole, rows, screen.table.index)
    answer.sections = [first, *answer.sections, *rest]


def add_prediction(
    answer: Answer, screen: Screen, mix: HeldPortfolio | None, typed: Mapping[str, str]
) -> None:
    """For the moves that were `typed`, by factor."""
    window = screen.context
    moves = [Move(_spelt(window, factor), "=", amount) for factor, amount in typed.items()]
    changes = {move.subject: _change(answer, window, move) for move in moves}
    predicted = screen.predict(changes)
    # Programs know a row's fund under either key, as the version of pandas once chose it.
    answer.data["predictions"] = predicted.rename_axis("fund").assign(index=predicted.index)
    whole = None
    if mix is not None:
        whole = _of_portfolio(window, mix, {"The portfolio": _predicted(window, changes)})
        answer.data["portfolio_prediction"] = whole.iloc[0].drop("actual")
    answer.sections.append(prediction_table(predicted, _spoken(window, changes), whole))


def _of_portfolio(
    window: Window, mix: HeldPortfolio, outcomes: Mapping[str, bands.Outcome]
) -> pd.DataFrame:
    weights = mix.weights.reindex(window.panel.funds.columns, fill_value=0.0)
    return crises.of_portfolio(window, outcomes, weights.to_numpy())


def _outcome(window: Window, name: str, scenario: Scenario) -> _Read:
    try:
        if scenario.dates:
            return _replayed(window, name, *scenario.dates)
        return _shifted(window, name, scenario.shifts)
    except InputError as error:
        raise InputError(f"Scenario {name}, from row {scenario.row}: {error}") from None


def _replayed(window: Window, name: str, start: pd.Timestamp, end: pd.Timestamp) -> _Read:
    panel = window.panel
    periods = pd.period_range(min(start + pd.offsets.BDay(), end), end, freq=panel.funds.index.freq)
    span = f"whole {panel.period}s, {periods[0]} to {periods[-1]}"
    if (found := crises.replay(window, periods)) is None:
        raise InputError(f"No factor covers its {span}, by the screen's date.")
    return found, [note("fund-scenario", f"{name} is replayed over {span}.")]


def _shifted(window: Window, name: str, shifts: tuple[Shift, ...]) -> _Read:
    names, factors, findings = window.panel.factor_names, window.panel.factors.columns, []
    changes: dict[str, float] = {}
    # A factor's own row wins over its group's.
    for shift in sorted(shifts, key=lambda each: each.factor not in GROUPS):
        if shift.factor in GROUPS:
            moved = [f for f in factors[window.history.usable] if names.group(f) == shift.factor]
        else:
            moved = [_spelt(window, shift.factor)]
        changes |= {each: names.change(each, shift.size, shift.unit) for each in moved}
        if not moved:
            text = f"{name} moves {shift.factor}, but no factor's name suggests that group."
            findings.append(caution("fund-scenario-group", text))
    if not changes:
        raise InputError(f"{findings[0]} Name the factors, of {listing(factors)}.")
    told = note("fund-scenario", f"{name} moves, in one period: {_spoken(window, changes)}.")
    return _predicted(window, changes), [*findings, told]


def _change(answer: Answer, window: Window, move: Move) -> float:
    """A bare number is in the factor's own unit, and a percentage is a hundredth of that."""
    names, factor = window.panel.factor_names, move.subject
    if move.in_points:
        return names.change(factor, move.points, "pt")
    if move.in_basis_points:
        return names.change(factor, 1e4 * move.size, "bp")
    if move.amount.endswith("%") and names.unit(factor).suffix not in ("%", " bp"):
        text = (
            f"{factor} is read as a difference, so {move.amount} is {names.move(factor, move.size)}"
            ", and no share of its level. Write its move in pt or bp."
        )
        answer.add(caution("bare-move", text))
    return move.size


def _spelt(window: Window, factor: str) -> str:
    return spelt_as(factor, window.panel.factors.columns.tolist(), "the factors")


def _spoken(window: Window, changes: Mapping[str, float]) -> str:
    move = window.panel.factor_names.move
    return listing((f"{factor} {move(factor, x)}" for factor, x in changes.items()), most=40)


def _predicted(window: Window, changes: Mapping[str, float]) -> bands.Outcome:
    return bands.outcome(window, bands.standardised(window, pd.Series(changes)))
