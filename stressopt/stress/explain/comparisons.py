"""Worst losses side by side, in words and tables."""

from functools import partial

from stressopt.charts import book
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Table
from stressopt.display.formats import amount
from stressopt.stress.analyses.comparisons import Comparison, Diversification
from stressopt.stress.explain import wording

_MOST_CROSSED = 6  # models; a table of more would not fit the page


@explain.register
def _comparison(compared: Comparison) -> Explanation:
    losses = compared.table["loss"]
    what = str(losses.index.name)
    headline = (
        f"The worst loss runs from {amount(losses.min())} ({losses.idxmin()}) "
        f"to {amount(losses.max())} ({losses.idxmax()})."
    )
    sections: list[Section] = [
        wording.results_table(f"The worst loss by {what}", compared.results, what.capitalize()),
        Chart(f"Across {what}s", partial(book.bars, losses.to_frame().iloc[:30], "Worst loss")),
    ]
    if what == "model" and len(losses) <= _MOST_CROSSED:
        crossed = compared.cross_losses.rename_axis("In the worst case of")
        money = dict.fromkeys(crossed.columns, amount)
        sections.append(Table("What each model loses in each scenario", crossed, money))
    return Explanation("Comparison", headline, compared.findings, sections=sections)


@explain.register
def _diversification(found: Diversification) -> Explanation:
    table = found.table.sort_values("loss", ascending=False).rename_axis("Desk")
    table["moves"] = [
        wording.main_moves(found.total.context.study, found.desks[name].scenario, levels=False)
        for name in table.index
    ]
    headline = (
        f"The desks' own worst losses add up to {amount(table['loss'].sum())}; together they "
        f"lose at most {amount(found.total.loss)}."
    )
    layout: Layout = {
        "loss": ("Loss", amount),
        "diversification": ("Diversification", "{:z.2f}"),
        "moves": ("Main moves", None),
    }
    sections: list[Section] = [
        Table.of("Each desk's own worst case", table, layout, remark=headline),
        Chart(
            "Across desks",
            partial(book.bars, table[["loss"]].iloc[:30], "Worst loss on its own"),
        ),
    ]
    return Explanation("Diversification", headline, found.findings, sections=sections)
