"""What to download for each kind of book."""

from collections.abc import Collection, Iterator, Sequence

from stressopt.base.currencies import CURRENCIES, code_of
from stressopt.io.brokers import futures, listed, symbols
from stressopt.io.brokers.terms import are
from stressopt.io.yahoo.listings import Listing, of_future, of_name
from stressopt.pnl.model import declared_shocks
from stressopt.run.auto.currencies import pair_of
from stressopt.run.auto.volatility import indices_for
from stressopt.run.books import months
from stressopt.run.books.book import Book
from stressopt.run.books.holdings import HoldingsBook
from stressopt.run.books.options import PositionsBook
from stressopt.run.market.currencies import column_of
from stressopt.run.market.data import MarketData
from stressopt.run.settings import Settings

_CURVE = ("UST3M", "UST5Y", "UST10Y", "UST30Y")
_ALSO_TICKERS = ("GOLD", "XAU", "OIL", "WTI", "CORN", "SPOT", "VOL", "RATE", "BOND", "MOVE")


def listings_of(
    books: Sequence[Book], also: Collection[str], own: Collection[str], settings: Settings
) -> dict[str, Listing]:
    """`also` are factors that a view names, and `own` the columns of the user's market."""
    unpriced = [c for book in books for c in book.needs.currencies if c not in {*own, *settings.fx}]
    base = (settings.base_currency or next(iter(unpriced), "USD")).upper()
    paired = {code for name in own if settings.auto for code in pair_of(name) or ()}
    fx = sorted({*unpriced, *map(column_of, settings.fx.values())} - {base, *paired})
    found = [_of_factor(name, base)._replace(is_spare=name not in fx) for name in (*also, *fx)]
    for book in books:
        if isinstance(book, PositionsBook):
            found += _of_positions(book, own, base)
        elif isinstance(book, HoldingsBook):
            rows = book.frame.reindex(columns=["ticker", "currency", "index"], fill_value="")
            found += [of_name(name) for name in rows["index"] if name]
            found += [of_name(name, code_of(code)) for name, code, _ in rows.to_numpy()]
        else:  # its model needs no market
            rates = book.needs.rates
            for name, kind in declared_shocks(book.model(MarketData("", None), None)).items():
                found.append(_of_factor(name, base, kind == "absolute" and name not in rates))
    needed = {each.name: each for each in found if not each.is_spare}
    return needed | {each.name: each for each in found if each.name not in needed}


def _of_positions(book: PositionsBook, own: Collection[str], base: str) -> Iterator[Listing]:
    held, dated = book.held, months.of(book.held, book.settings.as_of)
    rows = held.frame.reindex(columns=["underlying", "type", "currency", "spot", "price"])
    rows["spot"] = rows["spot"].fillna(rows["price"].where(are(rows, "stock")))
    yield from (_of_factor(name, base) for name in book.other_factors)
    for name, its in rows[~are(rows, "bond")].drop(list(dated)).groupby("underlying"):
        currency = code_of(max(its["currency"].dropna(), default=""))
        yield of_name(name, currency, held.quotes.get(name, its["spot"].mean()))
    for month in (each for each in dated.values() if set(own).isdisjoint(each.columns())):
        name, root, terms = month.name, month.root, futures.terms_of(month.root)
        if futures.is_on_vix(root) or root in listed.EUROPEAN_INDICES or "=" in root:
            yield of_name("VIX" if terms else name)  # Yahoo has no futures on VIX
        else:
            yield of_future(root if name in month.own_columns() else name, root)
            if month.code and terms and not terms.indices:  # an index's months move as one
                yield of_future(root + month.code, root, month.code)
    indices = (index for name in book.needs.optioned for index in indices_for(name))
    yield from (Listing(index, [f"^{index}"], is_spare=True) for index in indices)
    yield from (of_name(name)._replace(is_spare=True) for name in _CURVE)


def _of_factor(name: str, base: str, lacks_unit: bool = False) -> Listing:
    """A bare name, with nothing to say whether CL is crude oil or Colgate."""
    if pair := (name, base) if name in CURRENCIES else pair_of(name):
        return Listing(name, ["{}{}=X".format(*pair)])
    contract = symbols.parse(name)
    if contract and name != "VIX" and (contract.type == "future" or futures.terms_of(name)):
        return of_future(name, contract.root)._replace(is_guess=contract.type != "future")
    return of_name(name)._replace(is_guess=lacks_unit or name.upper() in _ALSO_TICKERS)
