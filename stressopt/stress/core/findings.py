"""What a result should say about its scenario, its region and its search."""

from collections.abc import Iterator

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.findings import Finding, as_cautions, as_findings, caution, note, of_level
from stressopt.base.labels import listing
from stressopt.base.shocks import Assumed
from stressopt.base.yields import looks_like_a_rate
from stressopt.display.formats import amount
from stressopt.errors import InputError
from stressopt.solvers.problem import ON_REQUEST, Verdict
from stressopt.stress.core.study import Study, known_levels

_WILDEST_LOG_MOVE = 1.5  # no market's typical move is larger, but one in percent often is


def inherited(study: Study, x: Array) -> list[Finding]:
    """Those of the market, and of the model in the scenario `x`."""
    market, model = study.market, study.model
    cautions = as_cautions([*on_inputs(study), *model.cautions(x), *market.cautions])
    return [*cautions, *as_findings([*market.notes, *model.notes], cautions)]


def on_inputs(study: Study) -> Iterator[Finding]:
    """Doubts that hold whatever is asked."""
    yield from of_level(as_findings(study.space.notes), "caution")
    levels, stated = known_levels(study.model, study.market), study.market.shocks or {}
    assumed = (n for n, k in study.held.items() if type(k) is type(stated.get(n, k)) is Assumed)
    if rates := listing(n for n in assumed if looks_like_a_rate(n, levels.get(n, np.nan))):
        yield caution(
            "rate-taken-as-simple",
            f"{rates} looks like a rate or a spread, but with no kind of change declared, 0.01 is "
            "taken as 1% of its level, not 100 bp. Declare it absolute, or simple, in the model's "
            "shocks or the file's shock column, or for a table of scenarios with `shock=`.",
        )


def on_scenario(study: Study, x: Array, alpha: float) -> Iterator[Finding]:
    try:
        yield from as_cautions(study.space.law.check(alpha))
    except InputError:
        beyond = "This lies beyond every move in the history, so its odds are extrapolated."
        yield caution("beyond-history", beyond)
    names, scale = np.array(study.space.factors, dtype=object), study.space.scale
    kinds = np.array([study.held.get(name, "") for name in names])
    if still := listing(names[(kinds != "") & (scale == 0)]):
        yield caution("no-variance", f"{still} has no variance, so it cannot move.")
    if negative := listing(names[(kinds == "simple") & (x < -1)]):
        yield caution(
            "below-minus-100",
            f"The simple change of {negative} is below -100%. If it is a price, use log changes "
            "or a bound; if not, declare its changes absolute.",
        )
    if wild := listing(names[(kinds == "log") & (scale > _WILDEST_LOG_MOVE)]):
        yield caution(
            "huge-moves",
            f"The typical log change of {wild} is over {_WILDEST_LOG_MOVE:.0%}. Check that the "
            "covariance is in decimals, and of changes rather than levels.",
        )


def on_roughness(verdict: Verdict, loss: float) -> Iterator[Finding]:
    """What the P&L turned out to be like."""
    if verdict.noise:
        share = f", {verdict.noise / abs(loss):.2%} of this loss" if loss else ""
        yield caution(
            "noisy-pricer",
            f"The pricer is noisy: one scenario's P&L varies by about {amount(verdict.noise)} from "
            f"call to call{share}. The answer rests on means of many calls, and is only "
            "approximate. Fix the pricer's seed, so that every call uses the same random numbers.",
        )
    if verdict.has_steps and not verdict.certified:
        yield caution(
            "pnl-steps",
            "The P&L has steps or plateaus, and was only searched, so a narrow range of scenarios "
            "may lose more.",
        )


def on_proof(verdict: Verdict, gap: float | None, *, was_asked: bool) -> Iterator[Finding]:
    """A proof that falls short is a reason for doubt only if it was asked for."""
    if verdict.unproved and not verdict.certified:
        state = "There is no bound on the answer" if gap is None else f"The gap is still {gap:.1%}"
        short = f"{state}, because {verdict.unproved}."
        if was_asked:
            yield caution("gap-not-met", short)
        else:
            yield note(
                "unproved", short if gap is None else f"{short} More is allowed {ON_REQUEST}."
            )
    if verdict.is_estimate and verdict.bound is not None:
        yield note(
            "estimated-bound",
            "The bound rests on a model's numerical estimate of its curvature.",
        )


def on_region(study: Study) -> Iterator[Finding]:
    size, rank = len(study.space.factors), study.space.dimension
    if rank < size:
        singular = f"The covariance is singular: {size} factors have {rank} degrees of freedom."
        yield note("singular-covariance", singular)
    if study.views:
        yield note("views", f"The region is cut by {listing(study.views)} (model units).")
    if study.views and (unheld := [f for f in study.space.factors if f not in study.held]):
        yield note(
            "region-widened",
            f"Naming {listing(unheld)}, which the book does not hold, widened the region to {rank} "
            "degrees of freedom. That can raise the worst loss, even if no bound binds.",
        )
    if size < len(study.market.factors):
        completed = "Factors that the book does not hold take their conditional expectation."
        yield note("completed-scenario", completed)
    yield from as_findings(study.space.notes)
