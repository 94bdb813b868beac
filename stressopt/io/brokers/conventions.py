"""One row of an export as a position: what it is, and what the market assumes of it."""

import math
import re
from dataclasses import dataclass
from typing import Any

from stressopt.base.currencies import SUBUNITS, code_of
from stressopt.base.yields import HIGHEST_YIELD
from stressopt.io.brokers import futures, listed, symbols, treasuries, venues
from stressopt.io.brokers.statement import Statement
from stressopt.io.brokers.symbols import UNKNOWN, Contract

Cells = dict[str, Any]
"""A row's typed cells. A blank is "" or NaN."""

_CLASSES = {
    "futures option": r"\bfop\b|fut.*opt|\bop[tcz].*(fut|terme)",
    "option": r"(\b|_|index)op(t|cion|zion)(?!ionsschein)|\b(call|put)\b",
    "future": r"\bfut|à terme",
    "stock": r"stock|\bstk\b|equit|\betf|fund|\badr|\breit|^cfd|^(aktien|actions|acciones|azioni)",
    "a bond": r"bond|fixed|\bbills?\b|treasur|\bnotes?\b|\bcds?\b|anleihe|obb?liga|bonos",
    "a warrant": r"\bwar|\brights?\b|\biopt|structured|optionsschein",
    "a derivative that is not listed": r"cfd|swap|forward|forex|\bbag\b|combo",
}
_CUSIP = re.compile(r"\d{3}[0-9A-Z]{5}\d|[A-Z]{2}[0-9A-Z]{9}\d")
_WARRANT = re.compile(r"[ ./]WS\n|WARRANTS?\b|\bWTS? EXP")
_ROUNDING = (0.03, 0.02)  # a value and a price agree within this share, or this amount
_SPREAD = (0.3, 0.25)  # beyond both, no bid-ask spread explains the gap
_ACCRUED = 0.04  # the most that interest adds to a bond's value, as a share
_PRICE_OF_ONE = 2.0  # a bond's lower price is for a face value of 1
_OTHER_BOND = "a bond that is not a fixed US Treasury"
_NAME_THEM = "add the columns underlying, type, strike, expiry and multiplier"
_STALEST = 5.0  # the most by which a last price differs from the mark, as a ratio


class UnpricedError(Exception):
    """The row carries risk, but cannot be priced. The message completes a sentence about it."""


@dataclass(frozen=True)
class Position:
    """`cells` are the row's, in our columns.

    `quote` is the file's price of a stock, and `worth` that price if the row's value bears it out,
    or NaN. `delivery` is the code of the month of a future, or of an option's.
    """

    cells: Cells
    quote: float
    assumptions: list[str]
    doubtful: bool = False
    worth: float = math.nan
    delivery: str = ""


def asset_class(words: str) -> str:
    return next((name for name, says in _CLASSES.items() if re.search(says, words.lower())), "")


def identify(row: Cells, year: int | None) -> Contract:
    """The contract that the row's symbol names, or else its description; or `UNKNOWN`."""
    return symbols.dated(_as_written(row, year))


def _as_written(row: Cells, year: int | None) -> Contract:
    future = asset_class(row["asset"]) in ("future", "futures option")
    # Interactive Brokers writes MOn for a contract for difference on MO.
    written = row["symbol"].removesuffix("n") if "cfd" in row["asset"].lower() else row["symbol"]
    symbol, described = (
        symbols.parse(text, future=future, year=year) or UNKNOWN
        for text in (written, row["description"])
    )
    if described.type in ("", "stock"):
        return symbol if row["symbol"] else described
    if symbol.type in ("", "stock"):
        return described
    if future or symbol.rests_on_future:
        # A description names the future and the very day, where a code only hints at them.
        best = described if described.expiry and described.type == symbol.type else symbol
        return best._replace(
            on_future=symbol.is_option, style=symbol.style, delivery=symbol.delivery
        )
    return symbol._replace(root=listed.option_root(symbol.root, described.root))


def position(row: Cells, written: Contract, statement: Statement) -> Position:
    is_other = row["type"] in ("call", "put") or row["problem"] or "fut" in row["asset"].lower()
    if not is_other and treasuries.is_named(row["symbol"], row["description"]):
        return _treasury(row, statement)
    kind, on_future = _kind(row, written)
    contract = written._replace(type=kind, on_future=on_future)
    name = _underlying(row, written, contract.rests_on_future)
    _require_terms(row, contract)
    assumptions = []
    if contract.root in listed.INDEX_OF_ROOT:
        assumptions.append(f"{contract.root} options are on {name}.")
    if contract.month and row["expiry"] == contract.expiry:
        assumptions.append(f"options on {name} futures expire by the exchange's rule.")
    multiplier, price, mark, doubtful = _marked(row, contract, name, statement, assumptions)

    cells = row | {"underlying": name, "type": kind, "multiplier": multiplier}
    if contract.is_option:
        cells |= {"price": price, "style": row["style"] or _style(row, contract, name, assumptions)}
    else:
        cells |= {"price": math.nan, "strike": math.nan}
    cells["expiry"] = None if kind == "stock" else row["expiry"] or contract.expiry
    cells["underlying_type"] = "future" if on_future else row["underlying_type"]
    if kind == "future" and math.isnan(row["spot"]) and price > 0:
        cells["spot"] = price  # each delivery month has a price of its own
    elif on_future and math.isnan(row["spot"]):
        cells["spot"] = row["underlying_price"]
    quote = price if kind == "stock" else math.nan if on_future else row["underlying_price"]
    worth = mark if kind == "stock" and not doubtful else math.nan
    coded = symbols.parse(row["underlying"], future=True) if on_future else None
    delivery = (coded and coded.delivery) or contract.delivery
    return Position(cells, quote, assumptions, doubtful, worth, delivery)


def _require_terms(row: Cells, contract: Contract) -> None:
    if contract.is_option:
        if not contract.on_future and listed.is_adjusted(contract.root):
            raise UnpricedError("is an adjusted contract")
        if row["expiry"] is None:
            raise UnpricedError("does not give its day of expiry")
        if math.isnan(row["strike"]):
            raise UnpricedError("does not give its strike")
    if row["multiplier"] == 0:
        raise UnpricedError("has a multiplier of 0")
    if contract.abroad and not row["currency"]:
        raise UnpricedError("is listed outside the US, and needs a currency column")


def _marked(
    row: Cells, contract: Contract, name: str, statement: Statement, assumptions: list[str]
) -> tuple[float, float, float, bool]:
    """The multiplier, the price, the price that the value implies, and whether the two differ."""
    multiplier, assumed = _multiplier(row, contract, name, statement)
    if assumed:
        assumptions.append(assumed)
    per_contract, currency = row["value"] / row["quantity"], code_of(row["currency"])
    price, mark = _quoted(row), per_contract / multiplier
    is_future, on_shares = contract.type == "future", contract.is_option and not contract.on_future
    # An option on shares that is valued at its bare price may lack its multiplier instead.
    has_subunit = not on_shares or SUBUNITS.get(currency, currency) in SUBUNITS.values()
    is_whole = not is_future or statement.notional_futures  # else its value may be its gain
    is_hundredth = math.isclose(100 * mark, price, rel_tol=_ROUNDING[0] if is_whole else 0.01)
    if is_hundredth and has_subunit and (is_whole or not assumed):
        mark *= 100
        if currency not in SUBUNITS:
            multiplier /= 100
            assumptions.append(f"{name} is quoted in cents or pence, as its value shows.")
    if mark < 0 and not is_future:
        raise UnpricedError("has a value and a quantity of opposite signs")
    doubtful = _differ(mark, price, _ROUNDING) and is_whole
    is_far = _differ(mark, price, _SPREAD)
    if statement.stale_prices and not math.isnan(mark):
        if doubtful:
            assumptions.append("marks are taken from values, since a last price may be stale.")
        return multiplier, mark, mark, is_far and max(mark, price) > _STALEST * min(mark, price)
    if contract.is_option and assumed and is_far and price > 0:
        raise UnpricedError(
            f"is valued at {per_contract / price:.4g} times its price, not {multiplier:g}, and "
            "needs a multiplier column"
        )
    return multiplier, mark if math.isnan(price) and not is_future else price, mark, doubtful


def _treasury(row: Cells, statement: Statement) -> Position:
    text = f"{row['symbol']}\n{row['description']}".upper()
    if not treasuries.is_fixed(text) or row["currency"].upper() not in ("", "USD"):
        raise UnpricedError(f"is {_OTHER_BOND}")
    maturity, coupon = row["expiry"] or symbols.last_day(text), treasuries.coupon(text)
    if not math.isnan(row["coupon"]):
        coupon = row["coupon"] / (100 if row["coupon"] > HIGHEST_YIELD else 1)
    if maturity is None or coupon is None:
        raise UnpricedError("is a bond that does not give its terms: add coupon and expiry columns")
    price, face = _quoted(row), row["quantity"] * statement.bond_lot
    if math.isnan(price):
        price = 100 * row["value"] / face
    elif row["value"] / face > 0 and price > 0:
        price *= 100 if price < _PRICE_OF_ONE else 1
        implied = 100 * row["value"] / (row["quantity"] * price)
        lot = 10 ** round(math.log10(implied))
        if not math.isclose(implied, lot, rel_tol=_ACCRUED):
            raise UnpricedError(
                "is a bond whose value is not its face times its price, as for TIPS"
            )
        face = row["quantity"] * lot
    if not price > 0:
        raise UnpricedError("is a bond with no price")
    cells = {"underlying": "UST", "type": "bond", "quantity": face, "multiplier": 1.0}
    cells |= {"coupon": coupon, "expiry": maturity, "price": price, "strike": math.nan}
    return Position(row | cells, math.nan, ["Treasuries are read as bonds, at their clean prices."])


def _kind(row: Cells, contract: Contract) -> tuple[str, bool]:
    """The row's type, and whether it is an option on a future."""
    asset = asset_class(row["asset"])
    by_the_share = math.isclose(row["value"], row["quantity"] * row["price"], rel_tol=_ROUNDING[0])
    if "fixed" in row["asset"].lower() and by_the_share and contract.type == "stock":
        asset = "stock"  # a fund of bonds, since a bond's price is per hundred
    if row["problem"] or asset.startswith("a "):
        raise UnpricedError(row["problem"] or f"is {_OTHER_BOND if asset == 'a bond' else asset}")
    if row["type"] in ("call", "put"):
        under = symbols.parse(row["underlying"]) or UNKNOWN
        is_said = "future" in (asset[:6], row["underlying_type"].lower(), under.type)
        return row["type"], is_said or contract.on_future
    texts = [row["symbol"]] if asset == "stock" else [row["symbol"], row["description"]]
    if "option" in asset or row["strike"] > 0 or any(map(symbols.names_an_option, texts)):
        raise UnpricedError(f"is an option whose terms cannot be read: {_NAME_THEM}")
    if "future" in (asset, contract.type):
        return "future", False
    if _WARRANT.search(f"{row['symbol']}\n{row['description']}".upper()):
        raise UnpricedError("is a warrant")
    if _CUSIP.fullmatch(row["symbol"]):
        raise UnpricedError("has no ticker, as for a bond")
    if not (contract.root or asset == "stock" or (row["underlying"] and not row["symbol"])):
        raise UnpricedError(f"is not the symbol of a stock, an option or a future: {_NAME_THEM}")
    return "stock", False


def _underlying(row: Cells, contract: Contract, future: bool) -> str:
    under = symbols.parse(row["underlying"], future=future) or UNKNOWN
    own, stated = contract.root or row["symbol"], under.root or row["underlying"]
    root = own if contract.type == "stock" and row["symbol"] else stated or own
    if not root:
        raise UnpricedError("does not name its underlying")
    return root if future else listed.factor_name(root)


def _quoted(row: Cells) -> float:
    """The middle of a live market is better than the last trade."""
    return (row["bid"] + row["ask"]) / 2 if 0 < row["bid"] <= row["ask"] else row["price"]


def _multiplier(
    row: Cells, contract: Contract, name: str, statement: Statement
) -> tuple[float, str]:
    """The multiplier, and what was assumed to get it."""
    if not math.isnan(row["multiplier"]):
        return row["multiplier"], ""
    if contract.multiplier or contract.type == "stock":
        return contract.multiplier or 1.0, ""
    implied = row["value"] / (row["quantity"] * row["price"]) if row["price"] else math.nan
    is_abroad = name in venues.FOREIGN_INDICES or contract.abroad
    in_dollars = row["currency"].upper() in ("", "USD") and not is_abroad
    usual: float | None = listed.SHARES_A_CONTRACT
    if contract.rests_on_future:  # a mini may name the same underlying as the full size
        own = contract.root if futures.is_on_vix(contract.root) else name
        usual = terms.multiplier if (terms := futures.terms_of(own)) else None
    told = implied > 0 and (contract.rests_on_future or not in_dollars)
    is_borne_out = usual and math.isclose(implied, usual, rel_tol=_ROUNDING[0])
    if told and statement.notional_futures and not is_borne_out:
        size = float(f"{implied:.3g}")
        return size, f"the multiplier of {name} is {size:,.10g}, as its value and price imply."
    on_euro_shares = contract.venue and row["currency"] == "EUR" and not is_abroad
    if usual is None or not (in_dollars or is_borne_out or on_euro_shares):
        raise UnpricedError("is of a size that is not known, and needs a multiplier column")
    if contract.rests_on_future:
        return usual, f"the multiplier of {name} is taken to be the usual {usual:,.10g}."
    return usual, f"an option is taken to be on {usual:g} units of its underlying."


def _style(row: Cells, contract: Contract, name: str, assumptions: list[str]) -> str:
    if contract.style or contract.venue in venues.ONLY_EUROPEAN:
        return contract.style or "european"
    if contract.on_future:
        style = futures.option_style(name, row["expiry"])
        assumptions.append(f"options on {name} futures are taken to be {style.capitalize()}.")
        return style
    assumptions.append("options are taken to be American, or European on a cash-settled index.")
    return listed.usual_style(name)


def _differ(mark: float, price: float, tolerance: tuple[float, float]) -> bool:
    return abs(mark - price) > max(tolerance[0] * abs(price), tolerance[1])
