"""A desk's named stress scenarios, applied at once."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.findings import in_order, note
from stressopt.base.labels import folded, listing, suggest
from stressopt.base.yields import tenor_of
from stressopt.display.explanation import Explanation, Table
from stressopt.display.formats import amounts_like, count, outcome, without_noise
from stressopt.errors import InputError
from stressopt.factors.distribution import space_of
from stressopt.io.formats.scenarios import GROUPS, Scenario, Shift, scenarios
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.holdings import Holdings
from stressopt.pnl.model import PnLModel, describe, union_of_factors
from stressopt.pnl.options.book import table_of
from stressopt.pnl.options.variants import aged_to, book_in
from stressopt.run.assembly import Run
from stressopt.run.books.groups import groups_of
from stressopt.run.commands.answer import Answer, Told
from stressopt.run.market.data import Needs
from stressopt.run.moves import Move, as_views, implied_shocks
from stressopt.stress.analyses.whatif import episode
from stressopt.stress.core.effective import Effective, how_far, weights_of
from stressopt.stress.core.findings import inherited
from stressopt.stress.core.parts import grouped_losses
from stressopt.stress.core.study import Study
from stressopt.stress.explain import wording

_PAST = {
    "October 1987": ("1987-10-13", "1987-10-19"),
    "Autumn 2008": ("2008-09-26", "2008-10-10"),
    "February 2018": ("2018-02-01", "2018-02-05"),
    "March 2020": ("2020-03-04", "2020-03-16"),
    "August 2024": ("2024-07-31", "2024-08-05"),
}
_BUILT_IN = {
    name: Scenario(dates=(pd.Timestamp(a), pd.Timestamp(b))) for name, (a, b) in _PAST.items()
} | {
    "Shares down 15%": Scenario((Shift("shares", -0.15, "%", 0),)),
    "Shares up 15%": Scenario((Shift("shares", 0.15, "%", 0),)),
}
_RAREST = 1e-6  # no history tells rarer odds apart
_DESKS_SHOWN = 5  # as columns; the JSON has them all


class Stressed(NamedTuple):
    """`changes` are by factor. Of moves over `days`, a share `chance` lie beyond its `distance`.

    `holdings` are the stated moves of those that are no factor. `idle` groups have no factor held.
    """

    name: str
    changes: pd.Series
    days: int | None
    distance: float
    chance: float
    estimated: Sequence[str] = ()
    holdings: Mapping[str, float] = {}
    idle: Sequence[str] = ()


def read(source: Source | None, inputs: Inputs) -> Mapping[str, Scenario]:
    return _BUILT_IN if source is None else inputs.read(source, scenarios)


def needs_of(named: Mapping[str, Scenario]) -> Needs:
    shifts = [
        shift for each in named.values() for shift in each.shifts if shift.factor not in GROUPS
    ]
    rates = [shift.factor for shift in shifts if shift.unit == "bp"]
    return Needs(tuple(shift.factor for shift in shifts), tuple(rates))


def moves_of(
    named: Mapping[str, Scenario], run: Run, effective: Effective | None = None
) -> list[Stressed]:
    """Built-in ones are left out where the market or the book does not reach them."""
    models = {str(n): each for n, each in enumerate([run.model, *run.others])}
    study = Study(Embedded(run.model, union_of_factors(models)), run.market)
    weights = None if effective is None else effective.weights
    if named and (weights is None or len(weights) != study.space.dimension):
        weights = np.zeros((0, 0)) if run.settings.budget else weights_of(study, run.settings.seed)
    groups = {name: group for each in models.values() for name, group in groups_of(each).items()}
    found = []
    days: int | None
    for name, scenario in named.items():
        try:
            if scenario.dates:
                past = episode(study, *scenario.dates)
                judge, changes, estimated = past.context.study, past.scenario, past.estimated
                days = judge.market.horizon or _days_between(*scenario.dates, run)
                is_beside_the_point = set(estimated) >= set(study.held)
            else:
                moves = _moves(scenario.shifts, groups, run)
                judge, changes, estimated = study, _completed(moves, study, run), ()
                days, is_beside_the_point = run.market.horizon, not moves
        except InputError as error:
            if named is _BUILT_IN:
                continue
            assert run.settings.scenario_file is not None
            rows = listing([shift.row for shift in scenario.shifts] or [scenario.row])
            where = f"{run.settings.scenario_file.name}, row {rows}, scenario {name}"
            raise InputError(f"{where}: {error}") from None
        if not (is_beside_the_point and named is _BUILT_IN):
            assert weights is not None
            distance, chance = how_far(judge, weights, judge.narrow(changes))
            idle = [
                s.factor for s in scenario.shifts if s.factor in set(GROUPS) - {*groups.values()}
            ]
            if not changes.any():
                distance = chance = np.nan
            own = _of_holdings(scenario, models.values())
            found.append(Stressed(name, changes, days, distance, chance, estimated, own, idle))
    return found


def _of_holdings(scenario: Scenario, models: Iterable[PnLModel]) -> dict[str, float]:
    """A holding with an index moves by what is stated of it or of all shares, whatever its beta."""
    indexed = [name for each in models for name, size in describe(each).residuals.items() if size]
    stated = {folded(each.factor): each.size for each in scenario.shifts if each.unit == "%"}
    moves = {name: stated.get(folded(name), stated.get("shares")) for name in indexed}
    return {name: move for name, move in moves.items() if move is not None}


def _days_between(start: pd.Timestamp, end: pd.Timestamp, run: Run) -> int:
    dates = run.data.history[list(run.model.factors)].dropna(how="all").index
    return int(((dates > start) & (dates <= end)).sum())


def _moves(shifts: Sequence[Shift], groups: Mapping[str, str], run: Run) -> list[Move]:
    """A factor's own move goes before that of its group."""
    columns = [*run.data.history.columns, *run.market.factors]
    spelling = {folded(name): name for name in columns} | {name: name for name in columns}
    amounts: dict[str, str] = {}
    for shift in sorted(shifts, key=lambda each: each.factor not in GROUPS):
        if shift.factor in GROUPS:
            names = [name for name, group in groups.items() if group == shift.factor]
        elif (name := spelling.get(shift.factor) or spelling.get(folded(shift.factor))) is None:
            raise InputError(f"the market has no {suggest(shift.factor, [*columns, *GROUPS])}.")
        else:
            names = [name]
        if shift.unit == "%" and any(groups.get(n) == "rates" or tenor_of(n) for n in names):
            raise InputError(f"write the move of {shift.factor} in basis points, as in 25bp.")
        size = 100 * shift.size if shift.unit == "%" else shift.size
        amounts |= dict.fromkeys(names, f"{size:.12g}{shift.unit}")
    return [Move(name, "=", amount) for name, amount in amounts.items()]


def _completed(moves: Sequence[Move], study: Study, run: Run) -> pd.Series:
    """Factors that the moves leave out take their most likely one."""
    if not moves:
        return pd.Series(0.0, study.space.factors)
    market = run.fitted([study.model], implied_shocks(moves))
    views = as_views(moves, study.model, market)
    given = pd.Series(
        {m.subject: v.at_least for m, v in zip(moves, views, strict=True)}
    ).sort_index()
    expected = space_of(market, list(given.index)).expected(given.to_numpy(float)[None])
    return given.combine_first(pd.Series(expected[0], market.factors))


def losses_at_once(stressed: Sequence[Stressed], model: PnLModel) -> pd.DataFrame:
    """A row for each desk and underlying, and a column for each scenario."""
    model, names = aged_to(model, None), [each.name for each in stressed]
    x = pd.DataFrame([each.changes[list(model.factors)] for each in stressed], names)
    losses = grouped_losses(model, x.to_numpy()).set_axis(names, axis=1)
    while isinstance(model, Embedded):
        model = model.model
    if isinstance(model, Holdings) and any(each.holdings for each in stressed):
        indices = [name for name, group in groups_of(model).items() if group != "currencies"]
        by_beta = model.loadings.filter(x.columns.intersection(indices))
        own = (
            pd.DataFrame([each.holdings for each in stressed], names).T
            - by_beta @ x[by_beta.columns].T
        )
        losses = losses.sub(own.mul(model.values, axis=0).fillna(0.0), level="underlying")
    return without_noise(losses, _gross(model))


def _gross(model: PnLModel) -> float:
    book = book_in(model)
    return 0.0 if book is None else float(table_of(book).eval("abs(units * price * fx)").sum())


def add_scenarios(
    answer: Answer,
    stressed: Sequence[Stressed],
    losses: pd.DataFrame,
    with_trade: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Returns the table that is shown."""
    by_desk = losses.groupby(level="desk", sort=False).sum().T
    facts = pd.DataFrame(stressed).set_index("name")
    table = facts.drop(columns=["changes", "holdings", "idle"]).assign(loss=by_desk.sum(axis=1))
    if with_trade:
        table["loss_after_trade"] = with_trade
    answer.data["scenarios"] = table.assign(
        by_desk=by_desk.to_dict("records"), moves=facts["changes"]
    )
    if idle := listing(dict.fromkeys(group for each in stressed for group in each.idle)):
        text = f"The book has no factor among {idle}, so a scenario's move of those does nothing."
        answer.add(note("scenario-idle", f"{text} Options move with rates only by a rate_factor."))

    money = amounts_like(by_desk.abs().sum(axis=1).max())
    desks = by_desk.abs().max().nlargest(_DESKS_SHOWN).index if by_desk.shape[1] > 1 else []
    layout: dict[str, Any] = {"loss": ("Loss", money)}
    layout |= {"loss_after_trade": ("With the trade", money)} if with_trade else {}
    layout |= {f"desk {desk}": (f"{desk} ", money) for desk in desks}
    layout |= {"days": ("Days", "{:.0f}"), "chance": ("Odds", _odds)}
    marks = table["estimated"].map(lambda names: " *" if names else "")
    shown = (
        table.join(by_desk.add_prefix("desk "))
        .set_axis(table.index + marks)
        .rename_axis("Scenario")
    )
    remark = (
        "What a scenario leaves out takes its likeliest move. The odds are of as large a move, "
        "either way, in what the book depends on."
    )
    if estimated := list(dict.fromkeys(name for each in stressed for name in each.estimated)):
        remark += (
            f" * The moves of {listing(estimated, most=4)} are estimated, having no history then."
        )
    title = "Scenarios, applied at once (a gain is negative)"
    answer.sections.append(Table.of(title, shown, layout, remark=remark))
    return table.drop(columns="estimated").join(by_desk.add_prefix("desk "))


def alone(stressed: Sequence[Stressed], run: Run) -> Answer:
    """The table as a command's whole answer."""
    losses, study = losses_at_once(stressed, run.model), Study(aged_to(run.model, None), run.market)
    costliest = max(stressed, key=lambda each: losses[each.name].sum())
    headline = (
        f"Of {count(len(stressed), 'scenario')}, the worst is {costliest.name}, in which the book "
        f"{outcome(losses[costliest.name].sum())}."
    )
    found = in_order(inherited(study, study.narrow(costliest.changes)[0]))
    story = Explanation("Scenarios", headline, found, wording.dated(study))
    data = {"as_of": study.as_of, "currency": study.description.currency}
    answer = Answer(Told(story, pd.DataFrame(), data))
    answer.table = add_scenarios(answer, stressed, losses)
    return answer


def _odds(chance: float) -> str:
    return f"1 in {float(f'{1 / chance:.2g}'):,g}" if chance > _RAREST else "remote"
