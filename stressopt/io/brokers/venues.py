"""The currency and style of what is listed outside the US, where an export leaves them unsaid."""

import re

# Exchanges as Interactive Brokers names them, Bloomberg's after a space and Yahoo's after a point.
_EXCHANGES = {
    "USD": "NASDAQ NASDAQ.NMS NASDAQ.SCM NYSE ARCA AMEX BATS ISLAND PINK IEX CBOE CBOE2 ISE PHLX "
    "PSE CME GLOBEX CBOT ECBOT NYMEX COMEX CFE NYBOT ICEUS",
    "EUR": "DTB EUREX IBIS IBIS2 FWB FWB2 SWB GETTEX TGATE SBF MONEP MATIF AEB FTA ENEXT.BE BELFOX "
    "BVME BVME.ETF IDEM BM MEFFRV VSE HEX BVL _GY _GR _FP _NA _IM _SM _BB _FH .DE .PA .AS .MI .MC",
    "GBP": "LSE ICEEU",
    "GBX": ".L",
    "CHF": "EBS VIRTX SOFFEX _SW _SE .SW",
    "SEK": "SFB OMS _SS .ST",
    "CAD": "TSE VENTURE CDE _CN _CT .TO",
    "JPY": "TSEJ OSE.JPN _JP _JT .T",
    "HKD": "SEHK HKFE _HK .HK",
    "AUD": "ASX SNFE _AU _AT .AX",
    "KRW": "KSE _KS .KS",
    "INR": "NSE _IN _IS .NS",
}
_INDICES = {
    "EUR": "ESTX50 SX5E EURSTOXX SX7E SXXP DAX CAC CAC40 AEX EOE IBEX35 FTMIB V2TX",
    "GBP": "UKX FTSE",
    "CHF": "SMI",
    "SEK": "OMXS30",
    "JPY": "N225 N225M NKY NIKKEI TOPX",
    "HKD": "HSI",
    "AUD": "XJO",
    "KRW": "K200",
    "INR": "NIFTY NIFTY50",
}
_FUTURES = {"EUR": "FESX FDAX FDXM FGBL FGBM FGBS GBL GBM GBS VG GX RX", "JPY": "NK"}
ONLY_EUROPEAN = ("OSE.JPN", "NSE")


def _by_name(table: dict[str, str]) -> dict[str, str]:
    return {name.replace("_", " "): code for code, names in table.items() for name in names.split()}


_OF_EXCHANGE = _by_name(_EXCHANGES)
_OF_INDEX = _by_name(_INDICES)
_OF_FUTURE = _by_name(_FUTURES)
FOREIGN_INDICES = frozenset(_OF_INDEX)
_NAMED = "|".join(re.escape(name) for name in _OF_EXCHANGE if name[0].isalpha())
AFTER_A_SYMBOL = re.compile(rf" (?:@(?P<any>[\w.]+)|(?P<known>{_NAMED}|SMART|NASDAQ\.\w+))$")
_SUFFIX = re.compile(r"[ .][A-Z]+$")


def currency(root: str, venue: str, kind: str) -> str:
    """Blank if nothing shows it. `kind` is the row's type, and future for an option on one."""
    listed = _OF_EXCHANGE.get(venue.upper(), "")
    suffix = _OF_EXCHANGE.get(found[0], "") if (found := _SUFFIX.search(root)) else ""
    if kind == "stock" or listed == "USD":
        return listed or suffix
    own = _OF_INDEX.get(root) or (_OF_FUTURE.get(root) if kind == "future" else "")
    return own or listed or suffix  # Eurex lists the Swiss index too
