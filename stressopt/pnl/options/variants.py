"""A model whose option books are under other assumptions, with no position marked again."""

from collections.abc import Callable

import numpy as np

from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.pnl.options.book import OptionBook, assuming, assumptions_of
from stressopt.pnl.portfolio import Portfolio


def book_in(model: PnLModel) -> OptionBook | None:
    """The model if it is an option book, even one with factors held fixed."""
    if isinstance(model, Embedded) and model.weight == 1:
        return book_in(model.model)
    return model if isinstance(model, OptionBook) else None


def varied(model: PnLModel, vary: Callable[[OptionBook], PnLModel]) -> PnLModel:
    """With each option book in it replaced. Factors that were held fixed stay so."""
    if isinstance(model, Portfolio):
        return Portfolio({name: varied(part, vary) for name, part in model.parts.items()})
    if isinstance(model, Embedded) and (other := varied(model.model, vary)) is not model.model:
        shocks = declared_shocks(other)
        added = {name: shocks[name] for name in shocks if name not in model.model.factors}
        return Embedded(other, {**(model.shocks or {}), **added}, model.weight)
    return vary(model) if isinstance(model, OptionBook) else model


def aged_to(model: PnLModel, day: np.datetime64 | None) -> PnLModel:
    """With no day, the move comes before any time has passed."""

    def aged(book: OptionBook) -> OptionBook:
        then = np.datetime64(book.as_of.date()) if day is None else day
        return assuming(book, assumptions_of(book)._replace(then=then))

    return varied(model, aged)
