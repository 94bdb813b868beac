"""The review: what is loaded once, and the order of its sections."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import pandas as pd

from stressopt.base.findings import Finding, note
from stressopt.display.explained import Explained, explain, records_of
from stressopt.display.explanation import Explanation
from stressopt.errors import InputError, ModelError
from stressopt.io.formats.limits import limits as read_limits
from stressopt.io.inputs import Inputs
from stressopt.pnl.model import PnLModel
from stressopt.run.assembly import assemble
from stressopt.run.books.recognition import read_book
from stressopt.run.case import read_keywords
from stressopt.run.commands import scenarios
from stressopt.run.commands.answer import Answer
from stressopt.run.commands.books import BookFile
from stressopt.run.review import calendar, change, choices, figures, grid, limits, trade
from stressopt.run.review.scopes import WHOLE, Scopes
from stressopt.run.settings import OF_A_REVIEW, Settings
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk
from stressopt.stress.core.result import StressResult


@dataclass(frozen=True, repr=False, eq=False)
class Review(Explained):
    """What a desk asks each morning. `to_dict` has every section.

    Attributes
    ----------
    var, worst
        The results of `value_at_risk` and `value_in_stress`.
    choices : DataFrame
        Each `choice` that was made, its `source`, and the `flag` that changes it.
    breached : bool
        Whether any limit is, after any trade.
    """

    var: ValueAtRisk
    worst: StressResult
    choices: pd.DataFrame
    _answer: Answer = field(repr=False)

    @property
    def breached(self) -> bool:
        return self._answer.is_breach

    @property
    def findings(self) -> list[Finding]:
        return self._answer.findings

    def to_dict(self) -> dict[str, Any]:
        return self._answer.to_dict()

    def _records(self) -> pd.DataFrame:
        return records_of(self._answer)


@explain.register
def _review(review: Review) -> Explanation:
    return explain(answer_of(review))


def answer_of(review: Review) -> Answer:
    return review._answer


def review(book: str | PathLike[str] | pd.DataFrame | PnLModel, **settings: Any) -> Review:
    """Review a book's risk, exactly as `stressopt review` does.

    Parameters
    ----------
    book
        As in `load`.
    **settings
        Those of `load`, with `auto` on unless you turn it off; and any other flag of the command,
        such as `loss`, `limit`, `nav`, `previous`, `limits`, `trade` or `scenario_file`.

    Returns
    -------
    Review
        With `var`, `worst` and `choices`. It prints, and `write_report` makes a page of it.

    Raises
    ------
    InputError
        As in `load`.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> greeks = pd.DataFrame({"factor": ["SPX"], "delta": [1e6]})
    >>> found = so.review(greeks, cov=pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]), limit=1e5)
    >>> round(found.var.total), round(found.worst.loss), found.breached
    (93054, 103033, False)
    """
    stated, inputs = read_keywords({"auto": True} | settings, OF_A_REVIEW)
    found = _reviewed(book, stated, inputs)
    answer_of(found).add(*inputs.concluded())
    return found


def review_command(book: BookFile, settings: Settings, inputs: Inputs) -> Answer:
    """Review a book's risk on one screen, with every choice made for you. Start here."""
    return answer_of(_reviewed(book, settings, inputs))


def _reviewed(book: object, settings: Settings, inputs: Inputs) -> Review:
    held = read_book(book, settings, inputs)
    traded, before = (
        None if each is None else read_book(each, settings, inputs)
        for each in (settings.trade, settings.previous)
    )
    traded = traded and trade.like_the_book(traded, held)
    if settings.previous_as_of and not before:
        raise InputError("--previous-as-of goes with --previous.")
    named = scenarios.read(settings.scenario_file, inputs)
    limited = inputs.read(settings.limits, read_limits) if settings.limits else []
    later = [each for each in (traded, before) if each]
    run = assemble([held], settings, inputs, later=later, named=scenarios.needs_of(named))

    answer, risk, worst = figures.opening(run)
    question = worst.context.question
    stressed = scenarios.moves_of(named, run, question.effective)
    scopes = Scopes(run, stressed, question)
    headline = {"var": risk.total, "es": risk.expected_shortfall, "worst": worst.loss}
    scopes.known |= {(WHOLE, measure): figure for measure, figure in headline.items()}
    after = trade.add_trade(answer, traded, scopes, named) if traded else None
    limits.add_limits(answer, limited, scopes, after)
    if before:
        change.add_change(answer, run, held, before, risk)
    figures.add_causes(answer, run, risk, worst)
    if stressed:
        with_trade = None if after is None else [after.figure(WHOLE, s.name) for s in stressed]
        scenarios.add_scenarios(answer, stressed, scopes.in_named[0], with_trade)
    if not settings.budget:
        with _optional(answer, "grid"):
            grid.add_grid(answer, run.model)
        with _optional(answer, "list of past episodes"):
            figures.add_episodes(answer, run, risk)
    calendar.add_calendar(answer, run)
    table = choices.add_choices(answer, run, worst)
    figures.add_appendix(answer, worst, run.model)
    answer.table = figures.as_rows(answer.to_dict())
    return Review(risk, worst, table, answer)


@contextmanager
def _optional(answer: Answer, section: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        answer.add(
            note("not-computed", f"There is no {section}, as the model fails there. {error}")
        )
