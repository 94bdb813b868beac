"""The commands that stress a book."""

from typing import Annotated

from stressopt.cli.case import Book, CaseOptions, RegionOptions, SearchOptions
from stressopt.cli.options import flag, number
from stressopt.io.inputs import Inputs
from stressopt.report.answer import Answer
from stressopt.stress.questions import reverse_stress, value_in_stress


def worst(
    inputs: Inputs,
    book: Book,
    region: RegionOptions,
    case: CaseOptions,
    search: SearchOptions,
    boundary: Annotated[
        bool, flag("Search", "Search the region's surface only.", name="--boundary")
    ] = False,
) -> Answer:
    """Find the worst loss among all plausible market moves (Value in Stress)."""
    (model,), market, views = case.load(inputs, book, search.moves)
    result = value_in_stress(
        model, market, boundary=boundary, views=views, **region.keywords, **search.keywords
    )
    return Answer(result)


def reverse(
    inputs: Inputs,
    book: Book,
    loss: Annotated[str, flag(None, "The loss to explain, as a positive amount.", "AMOUNT")],
    case: CaseOptions,
    search: SearchOptions,
) -> Answer:
    """Find the most likely way to lose a given amount."""
    (model,), market, views = case.load(inputs, book, search.moves)
    return Answer(
        reverse_stress(model, market, number(loss, "--loss"), views=views, **search.keywords)
    )
