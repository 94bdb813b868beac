"""Rules for implied volatility, against what real SPX surfaces did."""

import pandas as pd

import stressopt as so
from benchmarks.measuring import DATA, NO_DATA, clean
from tests.support import smiles

COLUMNS = ["underlying", "type", "quantity", "multiplier", "strike", "expiry", "vol"]
EPISODES = {
    ("a protective put", "2024-07-22", "2024-08-05"): [
        ("SPX", "put", 100, 100, 5575, "2025-07-22", 0.1446),
        ("SPX", "stock", 10_000, 1),
    ],
    ("a put ratio", "2021-03-11", "2021-03-25"): [
        ("SPX", "put", 100, 100, 3939, "2021-09-09", 0.2059),
        ("SPX", "put", -121, 100, 3151, "2021-09-09", 0.3151),
        ("SPX", "stock", 3105, 1),
    ],
}


def hedged_books():
    if not DATA.is_dir():
        yield NO_DATA
        return
    surfaces, levels = clean("spx_vol_surface_daily"), clean("market_daily")
    errors = smiles.errors(surfaces, levels, every=1)
    for rule, share in smiles.shares(errors).items():
        yield f"{rule}: {share:.2f} of the real P&L, on {errors[rule].count():,} books"
    for (name, day, later), rows in EPISODES.items():
        table, day = pd.DataFrame(rows, columns=COLUMNS), pd.Timestamp(day)
        quotes = smiles.chain(surfaces.loc[day], levels.loc[day, "SPX"], day)
        surface = so.VolSurface.fit(surfaces, "SPX", day)
        for rule, smile in {
            "sticky strike": None,
            "history": so.Smile.estimate(table, levels, day),
            "quotes": so.Smile.estimate(table, levels, day, quotes),
            "surface": surface,
        }.items():
            book = so.OptionBook(table, levels.loc[day], day, vol_factor="VIX", smile=smile)
            market = so.Gaussian.from_levels(levels.join(surface.levels), book)
            loss, worst = so.replay(book, market, day, later).loss, so.value_in_stress(book, market)
            yield f"{name}, {rule}: loses {loss:,.0f} to {later}; worst loss {worst.loss:,.0f}"
