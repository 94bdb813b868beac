"""The better assumptions that a run's inputs allow, beside the defaults that it was given."""

from collections.abc import Iterator
from contextlib import suppress

from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Gaussian
from stressopt.factors.filtered import FilteredHistory
from stressopt.io.option_books import smile_for, with_smile
from stressopt.io.pricing import Market
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook, assuming, assumptions_of, positions_of
from stressopt.stress.analyses.assumptions import Assumption


def better_assumptions(
    model: PnLModel, distribution: Distribution, market: Market
) -> Iterator[Assumption]:
    book = model.model if isinstance(model, Embedded) else model  # where factors are held fixed
    if not isinstance(book, OptionBook):
        return

    def instead(other: OptionBook) -> PnLModel:
        return other if book is model else Embedded(other, model.shocks)

    if not market.shared.smile:
        with suppress(InputError):  # such as a covariance with no history behind it
            sliding = with_smile(book, smile_for(book, market))
            if sliding.notes != book.notes:
                label = "volatility slides along the smile"
                yield Assumption(label, "--smile", instead(sliding), distribution)
    assumed, held = assumptions_of(book), positions_of(book)
    if assumed.timing == "early" and ((held.terms.years > 0) & (held.expiry <= assumed.then)).any():
        late = instead(assuming(book, assumed._replace(timing="late")))
        yield Assumption("the move comes after options expire", "--timing late", late, distribution)
    yield from _filtered(model, distribution, market)


def _filtered(model: PnLModel, distribution: Distribution, market: Market) -> Iterator[Assumption]:
    if type(distribution) is Gaussian and market.levels is not None and not market.window["end"]:
        with suppress(InputError):  # too short a history
            filtered = FilteredHistory.from_levels(
                market.every_date, model, start=market.window["start"], shocks=distribution.shocks
            )
            label = "history's moves come at today's volatility"
            yield Assumption(label, "--distribution filtered", model, filtered)
