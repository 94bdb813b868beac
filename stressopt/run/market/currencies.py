"""Exchange rates. A currency's price is a product of columns, in which "1/X" inverts X."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod

from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing, locate
from stressopt.errors import InputError
from stressopt.run.auto import currencies as auto
from stressopt.run.market.data import MarketData, Needs
from stressopt.run.settings import Settings


def column_of(given: str) -> str:
    return given.removeprefix("1/").strip()


def with_rates(data: MarketData, needs: Needs, settings: Settings) -> MarketData:
    """With a column for each currency that `fx` names, or that `auto` finds."""
    history, base = data.history, settings.base_currency
    locate(map(column_of, settings.fx.values()), list(history), f"{data.where}, for --fx")
    fx: dict[str, Sequence[str]] = {code: [given] for code, given in settings.fx.items()}
    if settings.auto and (base or len(needs.currencies) > 1):
        held = [code for code in needs.currencies if code not in fx]
        unpriced = (code for code in held if code not in history)  # a base has no price of its own
        base = base.upper() if base else next(unpriced, None)
        fx |= auto.rates(held, base, history) if base else {}
    prices = {
        code: prod(history[column_of(each)] ** (-1 if each.startswith("1/") else 1) for each in of)
        for code, of in fx.items()
    }
    return replace(data, history=history.assign(**prices), base_currency=base, fx=fx)


def doubts(fx: Mapping[str, str], base: str | None, factors: Collection[str]) -> Iterator[Finding]:
    """On rates that are not used, and on columns named for another pair, such as USDJPY."""
    if base in fx:
        raise InputError(f"--fx prices {base}, but the P&L is in {base}. Give --base-currency.")
    for code, given in fx.items():
        pair = (auto.pair_of(column_of(given)) or ())[:: -1 if given.startswith("1/") else 1]
        if base is not None and pair and pair != (code, base):
            yield caution(
                "fx-misnamed",
                f"`fx=` takes {given} as the price of 1 {code} in {base}, but by its name it is "
                f"that of 1 {pair[0]} in {pair[1]}.",
            )
    if unused := [code for code in fx if code not in factors]:
        yield note("setting-ignored", f"No position is in {listing(unused)}, which `fx=` names.")
