"""An allocation in words, tables and charts."""

from functools import partial

from stressopt.base.labels import listing
from stressopt.charts.book import bars
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Table
from stressopt.funds.allocation import Allocation
from stressopt.funds.explain.verdicts import SHARE


@explain.register
def _explain_allocation(mix: Allocation) -> Explanation:
    rule = "Equal StressVaR for each fund"
    if mix.limit is not None:
        rule = f"The best return within {mix.limit:.2%}"
    held = mix.table[mix.weights > 0].rename_axis("Fund")
    headline = (
        f"{rule} holds {len(held):,} of {len(mix.table):,} funds, for a StressVaR of "
        f"{mix.stress_var:.2%} (from {mix.factor or 'its own volatility'}) and an expected return "
        f"of {mix.expected_return:.2%} a period."
    )
    if (smooth := held["status"].str.contains("smooth returns")).any():
        headline += (
            f" Of the money, {held['weight'][smooth].sum():.0%} goes to funds whose smooth returns "
            f"likely hide risk: {listing(held.index[smooth], most=3)}."
        )
    layout: Layout = {
        "weight": ("Weight", SHARE),
        "stress_var": ("StressVaR", SHARE),
        "expected_return": ("Expected return", "{:.2%}"),
        "factor": ("Factor", None),
        "status": ("Status", None),
    }
    sections: list[Section] = [
        Table.of("Weights", held, layout, most=30),
        Chart("The largest weights", partial(bars, 100 * held[["weight"]].iloc[:25], "Weight (%)")),
    ]
    return Explanation("Allocation", headline, mix.findings, sections=sections)
