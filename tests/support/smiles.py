"""How well a rule for implied volatility explains the real P&L of hedged option books."""

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

import stressopt as so

STRIKES = np.arange(70, 131, 10)
MONTHS = {"1m": 1, "2m": 2, "3m": 3, "6m": 6, "9m": 9, "1y": 12, "18m": 18, "2y": 24}
TENORS = np.array(list(MONTHS.values())) / 12


def surface_on(row):
    """One day's quoted volatility, by strike over spot and by years."""
    grid = [[row[f"iv_{strike}_{tenor}"] for strike in STRIKES] for tenor in MONTHS]
    between = RegularGridInterpolator((TENORS, STRIKES / 100), grid)
    return lambda ratio, years: between(
        (np.clip(years, *TENORS[[0, -1]]), np.clip(ratio, 0.7, 1.3))
    )


def chain(row, spot, day):
    quotes = [
        (
            "SPX",
            "put" if strike < 100 else "call",
            spot * strike / 100,
            expiry,
            row[f"iv_{strike}_{tenor}"],
        )
        for tenor, months in MONTHS.items()
        for expiry in [day + pd.Timedelta(days=round(months * 365 / 12))]
        for strike in STRIKES
    ]
    return pd.DataFrame(quotes, columns=["underlying", "type", "strike", "expiry", "vol"])


def call(spot, strike, years, vol):
    d1 = np.log(spot / strike) / (vol * np.sqrt(years)) + vol * np.sqrt(years) / 2
    return spot * ndtr(d1) - strike * ndtr(d1 - vol * np.sqrt(years)), ndtr(d1)


def errors(surfaces, levels, every=5, books=20, seed=0):
    """By book: the real ten-day P&L of six random options and their hedge, and each rule's miss.

    Surface factors need a history, so they are only tried on the second half of the dates.
    """
    rng, rows, levels = np.random.default_rng(seed), [], levels[["SPX", "VIX"]].dropna()
    days = surfaces.index.intersection(levels.index)
    for day in days[::every]:
        if (later := day + pd.Timedelta(days=14)) not in days:
            continue
        (spot, _), (new_spot, _) = levels.loc[day], levels.loc[later]
        moves = np.log(levels.loc[later] / levels.loc[day])
        fitted = so.VolSurface.fit(surfaces, "SPX", day) if day > days[len(days) // 2] else None
        if fitted:
            moves = pd.concat([moves, fitted.levels.loc[later] - fitted.levels.loc[day]])
        count = 6 * books
        strike, size = spot * rng.uniform(0.8, 1.15, count), rng.normal(size=count)
        life = rng.choice([45, 90, 180, 365, 540], count)
        vol = surface_on(surfaces.loc[day])(strike / spot, life / 365)
        value, delta = call(spot, strike, life / 365, vol)
        new_vol = surface_on(surfaces.loc[later])(strike / new_spot, (life - 14) / 365)
        real = size * (call(new_spot, strike, (life - 14) / 365, new_vol)[0] - value)

        table = pd.DataFrame({"quantity": size, "strike": strike, "vol": vol})
        table = table.assign(underlying="SPX", type="call", expiry=day + pd.to_timedelta(life, "D"))
        quotes = chain(surfaces.loc[day], spot, day)
        rules = {
            "volatility held fixed": (None, None),
            "sticky strike, with VIX": ("VIX", None),
            "history alone": ("VIX", so.Smile.estimate(table[:1], levels, day)),
            "the books' own options": ("VIX", so.Smile.estimate(table, levels, day)),
            "today's quotes": ("VIX", so.Smile.estimate(table[:1], levels, day, quotes)),
        } | ({"three surface factors": (None, fitted)} if fitted else {})
        by_option = {"real": real - size * delta * (new_spot - spot)}
        for name, (factor, smile) in rules.items():
            book = so.OptionBook(table, {"SPX": spot}, day, vol_factor=factor, smile=smile)
            modelled = book.breakdown(moves[list(book.factors)].to_numpy()[None]).to_numpy()[0]
            by_option[name] = modelled - real
        rows.append(pd.DataFrame(by_option).groupby(np.arange(count) // 6).sum() / spot)
    return pd.concat(rows, ignore_index=True)


def shares(errors):
    """Each rule's root mean square miss, as a share of the real P&L's on the same books."""
    misses = errors.drop(columns="real")
    return np.sqrt((misses**2).sum() / misses.notna().mul(errors["real"] ** 2, axis=0).sum())
