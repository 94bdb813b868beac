"""A stress result in words and tables."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.display import formats
from stressopt.display.explained import explain
from stressopt.display.explanation import Explanation, Layout, PageTables, Section, Table
from stressopt.display.formats import amount, percent
from stressopt.pnl.model import WHOLE_BOOK
from stressopt.stress.core.effective import Effective
from stressopt.stress.core.parts import total_by
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.study import Study
from stressopt.stress.explain import figures

_MAIN = 3  # moves, which fit in a headline


@explain.register
def _explain_result(result: StressResult) -> Explanation:
    question = result.context.question
    sections = [
        figures.pnl_map(result, [result, *result.others]),
        moves_table(result),
        *figures.smiles(result),
        *other_ways(result),
        *loss_sections(result.context.parts),
        *greeks_table(result.context.study),
        *figures.frontier(result),
    ]
    title = "Reverse stress" if question.loss is not None else "Value in Stress"
    return Explanation(title, _headline(result), result.findings, _facts(result), sections)


def main_moves(
    study: Study, scenario: pd.Series, *, levels: bool = True, estimated: Collection[str] = ()
) -> str:
    """The held factors that do most, or else move furthest for their size, as people say it."""
    typical = study.typical_moves.loc[list(study.held)]
    size = ((scenario - typical["centre"]) / typical["scale"]).dropna().abs().round(6)
    is_cheap = study.description.aged_to is not None and study.objective.smooth and not study.budget
    if len(size) > _MAIN and is_cheap:  # each move times the slope halfway there
        x = study.narrow(scenario)
        done = pd.Series(np.abs(x * study.model.pnl_and_gradient(x / 2)[1])[0], study.space.factors)
        size = (done / (done.max() or 1))[size.index].round(6) + 1e-9 * size
    chosen = size.nlargest(_MAIN).index if len(size) > _MAIN else typical.index[:_MAIN]
    said = {name: study.units[name].phrase(name, scenario[name], levels) for name in chosen}
    return ", ".join(f"{text} (estimated)" if n in estimated else text for n, text in said.items())


def _main_moves_of(result: StressResult) -> str:
    return main_moves(result.context.study, result.scenario, estimated=result.estimated)


def over_horizon(study: Study) -> str:
    days = study.model.horizon or study.market.horizon
    return f" over {formats.count(days, 'business day')}" if days else ""


def _headline(result: StressResult) -> str:
    question, study = result.context.question, result.context.study
    moves = _main_moves_of(result)
    if len(study.held) > _MAIN:
        moves = f"a scenario led by {moves}"
    if question.loss is not None:
        return (
            f"The most likely way to lose {amount(question.loss)}{over_horizon(study)} is "
            f"{moves}, at distance {result.distance:.4f}."
        )
    if question.radius is None:
        return f"The book {formats.outcome(result.loss)}{over_horizon(study)}, with {moves}."
    if result.loss < 0:
        return (
            f"No plausible scenario loses{over_horizon(study)}: the worst is a gain of "
            f"{amount(-result.loss)}, with {moves}."
        )
    return f"The worst plausible loss{over_horizon(study)} is {amount(result.loss)}, with {moves}."


def _share(result: StressResult) -> str:
    """No region holds none of the scenarios or all of them, whatever rounding says."""
    return percent(min(max(result.alpha, 1e-15), 1 - 1e-15))


def _facts(result: StressResult) -> list[tuple[str, str]]:
    question, space = result.context.question, result.context.study.space
    freedom = formats.count(space.dimension, "degree") + " of freedom"
    distance = f"{result.distance:.4f} (Mahalanobis)"
    surface = "; its surface only" if question.boundary else ""
    if question.radius is None:
        edge = f"on the edge of the region that holds {_share(result)} of scenarios"
        facts = [("Loss", amount(result.loss)), ("Distance", f"{distance}, {edge} ({freedom})")]
    elif result.radius is None:
        region = f"the most likely {_share(result)} of scenarios ({freedom}){surface}"
        facts = [("Region", region), ("Distance", distance)]
    else:
        holds = f"holds {_share(result)} of scenarios ({freedom})"
        region = f"radius {result.radius:.4f}, which {holds}{surface}"
        if question.effective:
            region = _effective_region(question.effective, question.level, space.dimension)
            region += surface
        elif question.rule == "var":
            region += "; at this radius a linear book loses its VaR"
        where = "inside the region" if result.distance < 0.9999 * result.radius else "on its edge"
        facts = [("Region", region), ("Distance", f"{distance}, {where}")]

    if label := result.context.solver_label:
        proof = "certified as the global optimum" if result.certified else "not certified as global"
        is_bounded = result.bound is not None and not result.certified
        facts.append(("Bound", _bound(result)) if is_bounded else ("Method", f"{label}; {proof}"))
    return [*dated(result.context.study), *facts]


def _effective_region(found: Effective, level: float, size: int) -> str:
    reach = f"reaches as far as {percent(level)} of moves go in those directions"
    if found.is_widened:
        reach = f"is widened until it holds the {percent(level)} VaR"
    return (
        f"radius {found.radius:.4f}: the book depends in effect on {found.factors:.1f} of its "
        f"{formats.count(size, 'factor')}, and the region {reach}"
    )


def _bound(result: StressResult) -> str:
    assert result.bound is not None and result.gap is not None
    gap = f"{result.gap:.{1 if result.gap >= 0.001 else 2}%}"
    basis = ", by a numerical estimate" if result.context.verdict.is_estimate else ""
    if result.context.question.loss is not None:
        nearest = f"{result.bound:.4f}, {gap} below this one,"
        return f"No scenario nearer than {nearest} loses this much{basis}."
    if result.bound < 0:
        return f"No scenario in the region gains less than {amount(-result.bound)}{basis}."
    above = f", {gap} above this one" if result.loss > result.context.verdict.negligible else ""
    return f"No scenario in the region loses more than {amount(result.bound)}{above}{basis}."


def dated(study: Study) -> list[tuple[str, str]]:
    day, currency = study.as_of, study.description.currency
    if day is None:
        return [("Currency", currency)] if currency else []
    return [("As of", f"{day:%Y-%m-%d}" + (f", in {currency}" if currency else ""))]


def greeks_table(study: Study) -> list[Section]:
    return [PageTables(partial(_greeks, study))]


def _greeks(study: Study) -> list[Table]:
    if (table := study.model.greeks_by_underlying()) is None:
        return []
    if len(table) > 1:
        table = table.sort_values("value", key=abs, ascending=False)
        table = pd.concat([table.sum().to_frame("Whole book").T, table])
    layout: Layout = {
        n: (n.capitalize(), formats.amounts_like(table[n].abs().max())) for n in table
    }
    remark = (
        "Delta is the P&L of a 1% rise, and gamma the change in that after one. Vega is for "
        "one volatility point, and theta for one calendar day."
    )
    if "dv01" in table:
        remark += " Dv01 is the P&L of a rise of one basis point in a bond's yield."
    return [Table.of("The book today", table.rename_axis("Underlying"), layout, remark=remark)]


def moves_table(result: StressResult, title: str = "Factor moves") -> Table:
    study, moves = result.context.study, result.moves
    rank = moves["sigmas"].abs().round(6) + 1e6 * moves.index.isin(list(study.space.factors))
    if len(moves) > 8:
        moves = moves.loc[rank.sort_values(ascending=False, kind="stable").index]
    units = [study.units[name] for name in moves.index]
    columns = {
        "Move": [unit.move(x) for unit, x in zip(units, moves["change"], strict=True)],
        "Std devs": moves["sigmas"],
    }
    if moves["level"].notna().any():
        for heading, column in (("From", "level"), ("To", "new_level")):
            columns[heading] = [u.level_text(x) for u, x in zip(units, moves[column], strict=True)]
    if result.estimated:
        columns["Source"] = moves["estimated"].map({True: "estimated", False: "real"})
    layout = dict.fromkeys(columns, "{}") | {"Std devs": "{:+z.2f}"}
    frame, remark = pd.DataFrame(columns).rename_axis("Factor"), _on_surfaces(result)
    return Table(title, frame, layout, remark=remark, bars="Std devs")


def _on_surfaces(result: StressResult) -> str:
    """A rise in a surface's level also widens its skew, which the skew's own factor leaves out."""
    together = [
        f"{name} to {unit.level_text(unit.level_in(result.scenario))}"
        for name, unit in result.context.study.units.items()
        if isinstance(unit, formats.VolPoints)
    ]
    if len(together) < 2:
        return ""
    return f"Each move of a surface is shown as if alone. Together they take {listing(together)}."


def moves_side_by_side(study: Study, scenarios: Mapping[str, pd.Series]) -> pd.DataFrame:
    columns = {
        heading: {name: study.units[name].move(change) for name, change in scenario.items()}
        for heading, scenario in scenarios.items()
    }
    return pd.DataFrame(columns).rename_axis("Factor")


def results_table(title: str, results: Mapping[str, StressResult], heading: str) -> Table:
    rows = [(each.loss, each.distance, _main_moves_of(each)) for each in results.values()]
    frame = pd.DataFrame(rows, pd.Index(results, name=heading), ["Loss", "Distance", "Main moves"])
    return Table(title, frame, {"Loss": amount, "Distance": "{:.4f}"})


def other_ways(result: StressResult) -> list[Table]:
    others = {str(way): each for way, each in enumerate(result.others, 2) if each.loss > 0}
    return [results_table("Other ways to lose", others, "Way")] if others else []


def loss_sections(parts: pd.Series, what: str = "Loss") -> list[Section]:
    """By desk, underlying and position, wherever that says something new."""
    by = {part: total_by(parts, part).to_frame(what) for part in ("desk", "underlying")}
    positions = parts.droplevel("underlying").rename_axis(["Desk", "Position"]).to_frame(what)
    by["position"] = positions.reset_index("Desk", drop=set(by["desk"].index) == {WHOLE_BOOK})
    if len(by["underlying"]) == len(parts):
        del by["underlying"]
    return [
        Table(
            f"{what} by {part} (a gain is negative)",
            largest_first(frame, what).rename_axis(part.capitalize()),
            {what: formats.amounts_like(frame[what].abs().max())},
            bars=what,
        )
        for part, frame in by.items()
        if len(frame) > 1
    ]


def largest_first(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """By size, whatever the sign."""
    return frame.sort_values(column, key=abs, ascending=False, kind="stable")
