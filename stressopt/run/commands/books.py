"""What each command on a book computes."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from stressopt.base.findings import note
from stressopt.display.explained import explain
from stressopt.display.explanation import Explanation
from stressopt.errors import InputError
from stressopt.factors.distribution import history_of
from stressopt.io.inputs import Inputs
from stressopt.run.assembly import Run, assemble
from stressopt.run.books.candidates import Candidates, read_candidates
from stressopt.run.books.chain import with_chain
from stressopt.run.books.recognition import read_book
from stressopt.run.commands import scenarios as named_scenarios
from stressopt.run.commands import sections
from stressopt.run.commands.answer import Answer, Told
from stressopt.run.commands.assumptions import add_assumptions
from stressopt.run.flags import Flag
from stressopt.run.market.download import downloaded
from stressopt.run.moves import Move
from stressopt.run.settings import Settings
from stressopt.run.typed import Number, Texts, number
from stressopt.stress.analyses import comparisons
from stressopt.stress.analyses.alternatives.diverse import alternatives_to
from stressopt.stress.analyses.hedging.hedge import hedge as best_hedge
from stressopt.stress.analyses.sensitivities import sensitivities as sensitivities_of
from stressopt.stress.analyses.var.backtest import backtest_value_at_risk
from stressopt.stress.analyses.var.value_at_risk import value_at_risk
from stressopt.stress.analyses.whatif import replay, what_if, worst_episodes
from stressopt.stress.core.questions import reverse_stress, value_in_stress
from stressopt.stress.core.result import StressResult

_COMPARED = ("gaussian", "student-t", "gaussian-copula", "pca-copula", "copula", "kernel-density")
_BY_GREEKS = "delta-gamma"

_more = partial(Flag, panel="Also show")
BookFile = Annotated[
    str,
    Flag(
        "Positions or a broker's export, Greeks, holdings, scenarios with their P&L, ORE "
        "sensitivities, or file.py:name.",
        "BOOK",
    ),
]
_Components = Annotated[bool, _more("The scenario in principal components.")]


def worst(
    book: BookFile,
    settings: Settings,
    inputs: Inputs,
    *,
    boundary: Annotated[bool, Flag("Search the region's surface only.", panel="Search")] = False,
    sensitivities: Annotated[bool, _more("To alpha, volatilities and correlations.")] = False,
    diversification: Annotated[bool, _more("Each desk's own worst loss.")] = False,
    var: Annotated[bool, _more("The VaR, and a linear book's components.")] = False,
    compare: Annotated[
        str | None, _more("Another model of the book beside it, or delta-gamma.", "BOOK")
    ] = None,
    compare_distributions: Annotated[bool, _more("The loss under each distribution.")] = False,
    components: _Components = False,
) -> Answer:
    """Find the worst loss among all plausible market moves (Value in Stress)."""
    rivals = [] if compare in (None, _BY_GREEKS) else [compare]
    run = assemble([read_book(b, settings, inputs) for b in (book, *rivals)], settings, inputs)
    model, market = run.model, run.market
    result, answer = worst_of(run, boundary)
    sections.add_limit(answer, "the worst loss", result.loss, settings.limit, result.bound)
    sections.add_overrun(
        answer,
        settings.budget,
        samples=settings.samples,
        sensitivities=sensitivities,
        diversification=diversification,
        var=var,
        compare=compare,
        compare_distributions=compare_distributions,
    )
    if components:
        sections.add_components(answer, market, result.scenario)
    if sensitivities:
        answer.include("sensitivities", sensitivities_of(result))
    if diversification:
        by_desk = comparisons.diversification(model, market, **_region(run), **_shared(run))
        answer.include("diversification", by_desk)
    sections.add_var(answer, model, market, settings.confidence, asked=var)
    if compare:
        rival = run.others[0] if rivals else sections.delta_gamma_of(model)
        models = {"book": model, inputs.discreet(compare): rival}
        compared = comparisons.compare_models(models, market, **_region(run), **_shared(run))
        answer.include("comparison", compared)
    if compare_distributions:
        _add_distributions(answer, run)
    return answer


def worst_of(run: Run, boundary: bool = False) -> tuple[StressResult, Answer]:
    """The worst loss, with what is always shown beside it."""
    result = value_in_stress(
        run.model, run.market, boundary=boundary, **_region(run), **_search(run)
    )
    answer = Answer(result)
    add_assumptions(answer, result, run)
    sections.add_probability(answer, result, run.settings)
    sections.add_realism(answer, result)
    sections.add_delta_gamma(answer, run.model, result)
    sections.add_forwards(answer, run.model)
    return result, answer


def reverse(
    book: BookFile,
    settings: Settings,
    inputs: Inputs,
    *,
    loss: Annotated[float, number, Flag("The loss to explain, as a positive amount.", "AMOUNT")],
    scenarios: Annotated[int | None, _more("This many others with the same loss.", "N")] = None,
    min_likelihood: Annotated[float, _more("Of those, relative to the likeliest.", "SHARE")] = 0.1,
    variance_explained: Annotated[
        float | None, _more("As many of them as span this share of variance.", "SHARE")
    ] = None,
    rescale: Annotated[
        bool | None, _more("Weight their factors by exposure. By default, for holdings.")
    ] = None,
    components: _Components = False,
) -> Answer:
    """Find the most likely way to lose a given amount."""
    run = assemble([read_book(book, settings, inputs)], settings, inputs)
    result = reverse_stress(run.model, run.market, loss, **_search(run))
    if several := (scenarios is not None or variance_explained is not None):
        count = 1 if scenarios is None else scenarios
        answer = Answer(alternatives_to(result, count, min_likelihood, variance_explained, rescale))
    else:
        answer = Answer(result)
    add_assumptions(answer, result, run)
    sections.add_probability(answer, result, settings)
    sections.add_overrun(answer, settings.budget, samples=settings.samples, scenarios=several)
    if components:
        sections.add_components(answer, run.market, result.scenario)
    return answer


def var(
    book: BookFile,
    settings: Settings,
    inputs: Inputs,
    *,
    backtest: Annotated[bool, Flag("Also follow today's book through history.")] = False,
    history: Annotated[int, Flag("List this many of history's worst episodes.", "N")] = 5,
) -> Answer:
    """Find the Value at Risk and the expected shortfall, with the scenario behind them."""
    settings = settings if settings.auto else settings.historical
    run = assemble([read_book(book, settings, inputs)], settings, inputs)
    model, market, alpha, budget = run.model, run.market, settings.confidence, settings.budget
    how: dict[str, Any] = {"seed": settings.seed, "n_jobs": settings.jobs}
    risk = value_at_risk(model, market, alpha, samples=settings.samples, budget=budget, **how)
    answer = Answer(risk)
    add_assumptions(answer, risk, run)
    sections.add_overrun(answer, budget, backtest=backtest)
    if history and not budget and (past := history_of(market)) and past.dated:
        episodes = worst_episodes(model, market, history, n_jobs=settings.jobs)
        answer.sections.append(sections.episodes_table(answer, episodes, risk.context.study))
    if backtest:
        tested = backtest_value_at_risk(model, market, alpha, **how)
        answer.include("backtest", tested)
        answer.facts.append(("Backtest", explain(tested).headline))
        answer.table = tested.forecasts
    sections.add_limit(answer, "the VaR", risk.total, settings.limit)
    return answer


def whatif(
    book: BookFile,
    settings: Settings,
    inputs: Inputs,
    *,
    moves: Annotated[
        Texts, Flag("Such as SPX=-10% or 'UST10Y - UST2Y >= 25bp'.", "MOVE", name="--set")
    ] = (),
    episode: Annotated[str | None, Flag("Replay the moves between two dates.", "START:END")] = None,
    history: Annotated[int | None, Flag("Rank this many of history's worst episodes.", "N")] = None,
    components: _Components = False,
) -> Answer:
    """Audit a scenario of your own, or one from history, against those that a search finds."""
    if (moves and episode) or not (moves or episode or history or settings.scenario_file):
        raise InputError(
            "Give a scenario with --set or with --episode, or several with --scenario-file; or "
            "rank the past with --history."
        )
    if episode and episode.count(":") != 1:
        raise InputError(
            f"--episode takes START:END, such as 2008-09-26:2008-10-10, not {episode!r}."
        )
    chosen = [Move.parse(each, "--set") for each in moves]
    books = [read_book(book, settings, inputs)]
    named = named_scenarios.read(settings.scenario_file, inputs) if settings.scenario_file else {}
    run = assemble(books, settings, inputs, chosen, named=named_scenarios.needs_of(named))
    stressed = named_scenarios.moves_of(named, run)
    if not (moves or episode or history):
        return named_scenarios.alone(stressed, run)
    model, market, seed, jobs = run.model, run.market, settings.seed, settings.jobs
    episodes = None if history is None else worst_episodes(model, market, history, n_jobs=jobs)
    if episode:
        found = replay(model, market, *episode.split(":"), seed=seed, n_jobs=jobs)
    elif moves or episodes is None:
        found = what_if(model, market, run.views, seed=seed, n_jobs=jobs)
    else:
        found = replay(model, market, *episodes.iloc[0, :2], seed=seed, n_jobs=jobs)
    answer = Answer(found)
    if episodes is not None:
        answer.sections.append(
            sections.episodes_table(answer, episodes, found.chosen.context.study)
        )
        answer.table = None if moves or episode else episodes
    if stressed:
        named_scenarios.add_scenarios(
            answer, stressed, named_scenarios.losses_at_once(stressed, model)
        )
    if components:
        sections.add_components(answer, market, found.scenario)
    return answer


def hedge(
    book: BookFile,
    settings: Settings,
    inputs: Inputs,
    *,
    candidates: Annotated[
        str, Flag("An option chain, or positions or Greeks.", "CANDIDATES", name="--with")
    ],
    measure: Annotated[str, Flag("worst, or es for expected shortfall.", "NAME")] = "worst",
    target: Annotated[Number, Flag("Reach this loss at least cost.", "AMOUNT")] = None,
    max_premium: Annotated[Number, Flag("The most to pay for options.", "AMOUNT")] = None,
) -> Answer:
    """Find the quantities of candidate instruments that lower the worst loss or shortfall most."""
    if measure == "es" and not settings.auto:
        settings = settings.historical  # as in the command `var`
    offered = read_candidates(candidates, settings, inputs, measure)
    held = read_book(book, settings, inputs)
    aims: dict[str, Any] = {"measure": measure, "target": target, "max_premium": max_premium}
    if isinstance(offered, Candidates):
        run = assemble([held, *offered.books.values()], settings, inputs)
        aims["instruments"] = dict(zip(offered.books, run.others, strict=True))
        aims |= {"limits": offered.limits, "costs": offered.costs}
    else:
        run, aims["instruments"] = with_chain(held, offered)
    aims |= {"seed": settings.seed, "n_jobs": settings.jobs, "budget": settings.budget}
    return Answer(best_hedge(run.model, run.market, **_region(run), **aims))


def market(
    book: BookFile,
    folder: Annotated[str, Flag("For market.csv and events.csv.", "FOLDER")],
    settings: Settings,
    inputs: Inputs,
) -> Answer:
    """Download a book's market and events. Only this and --download send its tickers anywhere."""
    downloaded([read_book(book, settings, inputs)], (), settings, inputs, folder)
    story, data = Explanation("Market", f"Wrote the files in {folder}."), {"folder": folder}
    return Answer(Told(story, pd.DataFrame([data]), data))


def _add_distributions(answer: Answer, run: Run) -> None:
    if run.settings.radius is not None:
        raise InputError("Distributions are compared at one --alpha, not at one --radius.")
    markets = {}
    for name in _COMPARED:
        try:
            markets[name] = run.refitted(name)
        except InputError as error:
            answer.add(note("not-computed", f"{name} is left out of the comparison. {error}"))
    alpha = run.settings.confidence
    found = comparisons.compare_distributions(run.model, markets, alpha, **_shared(run))
    answer.include("distributions", found)


def _region(run: Run) -> dict[str, Any]:
    return {"alpha": run.settings.confidence, "radius": run.settings.radius}


def _shared(run: Run) -> dict[str, Any]:
    """The keywords that every question takes."""
    return {"views": run.views, "seed": run.settings.seed, "n_jobs": run.settings.jobs}


def _search(run: Run) -> dict[str, Any]:
    settings = run.settings
    return _shared(run) | {
        "method": settings.method,
        "budget": settings.budget,
        "gap": settings.gap,
    }
