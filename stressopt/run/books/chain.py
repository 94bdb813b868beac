"""An option chain as a hedge's candidates: the quotes that can be trusted, priced as one book."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.findings import caution, note
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.io.brokers import listed
from stressopt.io.brokers.terms import are, stated
from stressopt.io.formats.chains import without
from stressopt.pnl.options import pricers
from stressopt.pnl.options.book import OptionBook, positions_of, premiums_of
from stressopt.pnl.options.held import Options
from stressopt.run.assembly import Run, assemble
from stressopt.run.books.book import Book
from stressopt.run.books.completion import as_in_book, undecided
from stressopt.run.books.options import PositionsBook
from stressopt.stress.analyses.hedging.shortfall import Chain

AS_IN_BOOK = ["multiplier", "style", "vol_factor", "currency", "underlying_type", "spot"]
_CONTRACT = ["underlying", "type", "expiry", "strike"]
_PRICED = [*_CONTRACT, *AS_IN_BOOK, "vol", "price"]
_FARTHEST_OUT = 2.0  # deviations from the money, a delta of 2%; beyond, the model of skew fails
_FARTHEST_IN = 1.0  # beyond, the error of a quote or a forward rivals the time value
_NEIGHBOURS = 5  # strikes, whose median volatility withstands two stale quotes
_OUT_OF_LINE = 0.02  # of that median, beyond what the spread explains


def with_chain(book: Book, chain: PositionsBook) -> tuple[Run, Chain]:
    """The book's run, and the chain's contracts, priced as that book is."""

    def one_of_each(rows: pd.DataFrame) -> PositionsBook:
        frame = rows[_PRICED].dropna(axis=1, how="all").assign(quantity=1.0)
        return replace(chain, held=replace(chain.held, frame=frame))

    def leaving_out(unfit: dict[str, pd.Series]) -> pd.DataFrame:
        fit, reasons = without(quotes, unfit)
        if fit.empty:
            raise InputError(f"{chain.file}: {reasons} Check the as-of date, and the underlying.")
        if reasons:
            chain.inputs.add(note("left-out", f"{chain.file}: as candidates, {reasons}"))
        return fit

    quotes = _completed(chain, book)
    # One contract a name shows its spot and factors, where all would sway the market's fit.
    last = quotes.sort_values("expiry").drop_duplicates("underlying", keep="last")
    sample = one_of_each(last.assign(vol=0.2, price=np.nan))
    run = assemble([book, sample], chain.settings, chain.inputs)
    leader = next((m for m in (run.model, *run.others) if isinstance(m, OptionBook)), None)
    if len(spots := positions_of(sample.model(run.data, leader)).terms.spot) < len(last):
        raise InputError(f"{chain.file}: list options on VIX as positions, each with a quantity.")
    spot = quotes["underlying"].map(pd.Series(spots, last["underlying"]))
    intrinsic = (spot - quotes["strike"]) * np.where(quotes["type"] == "put", -1, 1)
    end = run.data.as_of + pd.offsets.BDay(chain.settings.days)
    unfit = {"expiring within the horizon": quotes["expiry"] <= end}
    unfit["with no time value"] = quotes["price"] <= intrinsic
    quotes = leaving_out(unfit | {"listed twice": quotes.duplicated(_CONTRACT)})
    marked = positions_of(one_of_each(quotes).model(run.data, leader))
    quotes = leaving_out(_false_bargains(quotes, marked))
    premiums = premiums_of(contracts := one_of_each(quotes).model(run.data, leader))
    terms = quotes.set_axis(premiums.index).assign(premium=premiums)
    return run, Chain(contracts, terms.assign(spread=terms["spread"] * premiums))


def _completed(chain: PositionsBook, book: Book) -> pd.DataFrame:
    """By strike, the narrowest quote first. A missing term is as in the book, or else as usual."""
    quotes = chain.held.frame.reindex(columns=[*_PRICED, "bid", "ask", "min", "max", "cost"])
    quotes["type"] = quotes["type"].str.lower()
    quotes["multiplier"] = [listed.SIZES.get(size, size) for size in quotes["multiplier"]]
    quotes["spread"] = quotes.eval("ask / price - 1").where(quotes.eval("0 < bid <= ask"))
    quotes["vol"] = quotes["vol"].mask(quotes["price"] > 0)
    if isinstance(book, PositionsBook):
        quotes = _like_the_book(quotes, book.held.frame, chain)
    if quotes["multiplier"].isna().any():
        chain.inputs.add(note("contracts", f"{chain.file}: a contract is taken to be 100 units."))
    if quotes["spread"].isna().all():
        chain.inputs.add(caution("no-spreads", f"{chain.file} has no bids, so no spread is paid."))
    style = quotes["underlying"].map(listed.usual_style)
    for column, usual in (("style", style), ("multiplier", listed.SHARES_A_CONTRACT)):
        quotes[column] = np.where(quotes[column].isna(), usual, quotes[column])
    return quotes.sort_values([*_CONTRACT, "spread"]).infer_objects()


def _like_the_book(quotes: pd.DataFrame, held: pd.DataFrame, chain: PositionsBook) -> pd.DataFrame:
    held = held[stated(held, "underlying").isin(quotes["underlying"])]
    sizes = stated(held, "multiplier")
    styles = np.where(are(held, "american", column="style"), "american", "european")
    # A book with a multiplier of 1 counts units, and says nothing of a contract's size.
    held = held.assign(multiplier=sizes.mask(sizes == 1), style=styles)
    quotes = quotes.assign(**as_in_book(quotes, held, AS_IN_BOOK))
    if unclear := undecided(quotes, held[are(held, "call", "put")], AS_IN_BOOK):
        text = f"{chain.file} gives no {listing(unclear)}, and the book's options differ in that."
        chain.inputs.add(caution("trade-incomplete", f"{text} Add it as a column."))
    return quotes


def _false_bargains(quotes: pd.DataFrame, options: Options) -> dict[str, pd.Series]:
    """Quotes that an optimiser would seize on, though only the model or their age favours them."""
    terms, schedule = options.terms, options.schedule
    out = terms.sign * np.log(terms.strike / terms.spot) / (terms.vol * np.sqrt(terms.years))
    smiles = pd.Series(terms.vol).groupby([options.underlying, terms.sign, terms.years])
    usual = smiles.transform(lambda vols: vols.rolling(_NEIGHBOURS, 3, center=True).median())
    edges = np.outer([1 - _OUT_OF_LINE, 1 + _OUT_OF_LINE], usual)
    low, high = (pricers.values(terms._replace(vol=each), schedule) for each in edges)
    astray = (quotes["ask"] < low) | (quotes["bid"] > high)
    far = (out > _FARTHEST_OUT) | (out < -_FARTHEST_IN)
    return {"too far from the money": far, "out of line with their neighbours": astray}
