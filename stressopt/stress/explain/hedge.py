"""A hedge in words and tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.display.explained import explain
from stressopt.display.explanation import Explanation, Layout, Section, Table
from stressopt.display.formats import amount, percent, signed
from stressopt.stress.analyses.hedging.hedge import Hedge
from stressopt.stress.analyses.hedging.shortfall import Risk, worst_of
from stressopt.stress.explain import figures, wording


@explain.register
def _hedge(hedge: Hedge) -> Explanation:
    before, after = worst_of(hedge.before), worst_of(hedge.after)
    measure, risks = "worst plausible loss", []
    if isinstance(hedge.before, Risk) and isinstance(hedge.after, Risk):
        measure = f"{percent(hedge.after.alpha)} expected shortfall"
        risks.append(_risks(Before=hedge.before, After=hedge.after))
    horizon = wording.over_horizon(after.context.study)
    price = f", for a premium of {amount(hedge.premium)}" if hedge.premium else ""
    price += f", at a cost of {amount(hedge.cost)}" if hedge.cost else ""
    headline = (
        f"The hedge takes the {measure}{horizon} "
        f"from {amount(hedge.before.loss)} to {amount(hedge.after.loss)}{price}."
    )
    at_limit = np.where(hedge.table["at_limit"], "at its limit", "")
    trades = hedge.table.assign(at_limit=at_limit).rename_axis("Instrument")
    layout: Layout = {
        "quantity": ("Quantity", signed),
        "premium": ("Premium", amount),
        "cost": ("Cost", amount),
        "at_limit": ("", None),
    }
    shown = {"Before": before, "After": after}
    shown |= {f"After, way {n}": each for n, each in enumerate(after.others, 2) if each.loss > 0}
    sections: list[Section] = [
        Table.of("Trades (a sale is negative)", trades, layout, most=50),
        *risks,
        wording.results_table("Worst cases", shown, "Book"),
        replace(figures.pnl_map(after, [after, *after.others]), title="P&L map of the hedged book"),
        wording.moves_table(after, "Factor moves in the worst case after the hedge"),
    ]
    return Explanation("Hedge", headline, hedge.findings, explain(after).facts, sections)


def _risks(**risks: Risk) -> Table:
    figures = {name: [each.total, each.loss, each.worst.loss] for name, each in risks.items()}
    frame = pd.DataFrame(figures, ["VaR", "Expected shortfall", "Worst loss"])
    return Table("Risk", frame, dict.fromkeys(risks, amount))
