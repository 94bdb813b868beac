"""Alternative scenarios and a chosen one, in words and tables."""

from dataclasses import replace

import pandas as pd

from stressopt.display.explained import explain
from stressopt.display.explanation import Explanation, Section, Table
from stressopt.display.formats import amount, amounts_like, outcome
from stressopt.stress.analyses.alternatives.diverse import Alternatives
from stressopt.stress.analyses.whatif import WhatIf
from stressopt.stress.explain import figures, wording


@explain.register
def _alternatives(found: Alternatives) -> Explanation:
    first, study = found.results[0], found.results[0].context.study
    story, names = explain(first), [f"Scenario {number}" for number in found.scenarios.index]
    overview = pd.DataFrame(
        {
            "Likelihood": found.likelihood,
            "Distance": [each.distance for each in found.results],
            "Main moves": [wording.main_moves(study, each.scenario) for each in found.results],
        }
    ).rename_axis("Scenario")
    shown = found.scenarios.index[:8]
    moves = wording.moves_side_by_side(study, {str(n): found.results[n].scenario for n in shown})
    moves["Robustness"] = found.hedge_robustness
    losses = found.contributions.iloc[shown].T.rename(columns=str).rename_axis("Position")
    money = dict.fromkeys(losses.columns, amounts_like(losses.abs().max().max()))
    losses = wording.largest_first(losses.assign(Stability=found.stability), "0")
    ratio = "Its figure in scenario 0 over its deviation across the scenarios: "
    sections: list[Section] = [
        figures.pnl_map(first, found.results, names),
        Table(
            f"{len(names)} ways to lose {amount(first.loss)}",
            overview,
            {"Likelihood": "{:.3g}", "Distance": "{:.4f}"},
            most=30,
        ),
        Table(
            "Factor moves by scenario",
            moves,
            dict.fromkeys(moves.columns, "{}") | {"Robustness": "{:.2f}"},
            remark=f"Robustness. {ratio}a hedge in a high one works in all of them.",
        ),
        Table(
            "Loss by position and scenario",
            losses,
            money | {"Stability": "{:.2f}"},
            remark=f"Stability. {ratio}a high one loses in all of them alike.",
        ),
        *figures.frontier(first),
    ]
    return replace(story, sections=sections, findings=found.findings)


@explain.register
def _what_if(audit: WhatIf) -> Explanation:
    story = explain(audit.chosen)
    shown = {"Chosen": audit.chosen, "Worst that is as plausible": audit.worst}
    if audit.most_likely:
        shown["Most plausible with this loss"] = audit.most_likely
    facts = list(story.facts)
    if audit.loss_alone is not None:
        facts.insert(1, ("Alone", f"it {outcome(audit.loss_alone)} if no other factor moves"))
    if audit.loss_at_once is not None:
        facts.insert(2, ("At once", f"it {outcome(audit.loss_at_once)} if no time passes"))
    sections: list[Section] = [
        figures.pnl_map(audit.chosen, list(shown.values()), list(shown)),
        wording.results_table("Beside what a search finds", shown, "Scenario"),
        wording.moves_table(audit.chosen),
        *figures.smiles(audit.chosen),
        *wording.loss_sections(audit.chosen.context.parts),
    ]
    headline = f"{story.headline[:-1]}; an equally plausible scenario {outcome(audit.worst.loss)}."
    return replace(story, title="What if", headline=headline, facts=facts, sections=sections)
