"""Value at Risk in words and tables."""

from functools import partial

from stressopt.charts import book
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Table
from stressopt.display.formats import amount, percent
from stressopt.stress.analyses.linear_var import ValueAtRisk


@explain.register
def _value_at_risk(risk: ValueAtRisk) -> Explanation:
    headline = (
        f"The {percent(risk.alpha)} VaR is {amount(risk.total)}, and "
        f"{amount(risk.systematic)} from the factors alone."
    )
    table = risk.table.sort_values("component", key=abs, ascending=False).rename_axis("Factor")
    layout: Layout = {
        "exposure": ("Exposure", amount),
        "gradient": ("Gradient VaR", amount),
        "component": ("Component VaR", amount),
    }
    sections: list[Section] = [
        Table.of("Value at Risk", table, layout, remark=headline),
        Chart("Component VaR", partial(book.bars, table[["component"]].iloc[:25], "Component VaR")),
    ]
    return Explanation("Value at Risk", headline, sections=sections, notes=risk.notes)
