"""Yahoo's symbols for the names that books and brokers use."""

import math
import re
from typing import NamedTuple

from stressopt.base.currencies import SUBUNITS
from stressopt.base.yields import tenor_of
from stressopt.io.brokers import futures, listed, symbols


class Listing(NamedTuple):
    """A column of the market: `scale` times the closes of one of the `symbols`, the best first.

    `currency` and `price` are the book's. A run can do without a spare; a guess earns a caution.
    """

    name: str
    symbols: list[str]
    scale: float = 1.0
    currency: str = ""
    price: float = math.nan
    is_share: bool = False
    is_spare: bool = False
    is_guess: bool = False


_YIELDS = {0.25: ["^IRX"], 5.0: ["^FVX"], 10.0: ["^TNX"], 30.0: ["^TYX"]}
_INDICES = (
    "SPX:GSPC INDU:DJI XEO:OEX DAX:GDAXI ESTX50:STOXX50E SX5E:STOXX50E EURSTOXX:STOXX50E CAC:FCHI "
    "CAC40:FCHI SMI:SSMI UKX:FTSE NKY:N225 NIKKEI:N225 K200:KS200 NIFTY:NSEI XJO:AXJO"
)
_PLAIN_INDICES = "GSPC DJI IXIC OEX VXN VXD RVX VVIX OVX GVZ VIX9D VIX3M"
_SUFFIXES = (  # by Bloomberg's code for the exchange, or else by the currency
    "LN:L GY:DE GR:DE FP:PA NA:AS IM:MI SM:MC BB:BR FH:HE SW:SW SE:SW SS:ST DC:CO NO:OL CN:TO "
    "CT:TO JP:T JT:T HK:HK AU:AX AT:AX SP:SI IN:NS IS:NS KS:KS TT:TW BZ:SA SJ:JO "
    "EUR:DE,PA,AS,MI,MC,BR,HE GBP:L CHF:SW SEK:ST DKK:CO NOK:OL PLN:WA CAD:TO,V JPY:T HKD:HK "
    "AUD:AX NZD:NZ SGD:SI INR:NS KRW:KS,KQ TWD:TW BRL:SA MXN:MX ZAR:JO ILS:TA"
)
_INDEX = dict(each.split(":") for each in _INDICES.split())
_SUFFIX = dict(each.split(":") for each in _SUFFIXES.split())
_EXCHANGES = {"NYM": "CL QM BZ NG QG RB HO PL PA", "CMX": "GC SI SIL HG", "NYB": "DX"}
_EXCHANGES["CBT"] = "ZT ZF ZN TN ZB UB ZQ ZC ZW KE ZS ZM ZL"
_YAHOOS_OWN = re.compile(r"\^\w+|\w+=[FX]|[\w&-]+\.([A-Z]{2,3}|[LTVF])|\w+-[A-Z]{3}")
_SHARE = re.compile(r"(?P<code>[A-Z0-9&-]{1,10}(\.[A-C])?)[./]?( (?P<venue>[A-Z]{2}))?")


def of_name(name: str, currency: str = "", price: float = math.nan) -> Listing:
    """A share, a fund, an index or a yield. What cannot be a ticker, as AAPL_IV, has no symbols."""
    if tenor := tenor_of(name):
        return Listing(name, _YIELDS.get(tenor, []), scale=0.01)
    contract = symbols.parse(name)
    root, found = listed.factor_name(contract.root if contract else name.upper()), []
    if root in {*_INDEX, *_PLAIN_INDICES.split(), *listed.EUROPEAN_INDICES}:
        index, times = listed.PART_OF_INDEX.get(root, (root, 1))
        return Listing(name, [f"^{_INDEX.get(index, index)}"], 1 / times, price=price)
    if _YAHOOS_OWN.fullmatch(name.upper()):
        found = [name.upper()]
    elif share := _SHARE.fullmatch(root):
        code, where = share["code"].replace(".", "-"), share["venue"] or currency or "US"
        ends = _SUFFIX.get(SUBUNITS.get(where, where), "").split(",")
        abroad = [f"{code.zfill(4) if end == 'HK' else code}.{end}" for end in ends if end]
        found = [code] if where in ("US", "USD") else abroad
    is_share = not re.search("[=^]", name)
    return Listing(name, found, 1.0, currency, price, is_share, is_guess=len(found) > 1)


def of_future(name: str, root: str, code: str = "") -> Listing:
    """The month whose `code` is such as Z25, which Yahoo may lack; or else the front month."""
    root = futures.FULL_SIZE.get(futures.root_of(root), futures.root_of(root))
    exchange = next((each for each, roots in _EXCHANGES.items() if root in roots.split()), "CME")
    return Listing(name, [f"{root}{code}.{exchange}" if code else f"{root}=F"], is_spare=bool(code))
