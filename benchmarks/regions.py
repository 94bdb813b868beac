"""Regions and VaR out of sample: what real ten-day moves did to figures from earlier data."""

import numpy as np
import pandas as pd

import stressopt as so
from benchmarks.measuring import DATA, NO_DATA, clean

HORIZON, FIRST, EVERY, BOOKS = 10, 750, 5, 20
KINDS = {"filtered": so.FilteredHistory, "Gaussian": so.Gaussian}


def _walk(levels):
    """Each tested date, from three years after every factor has begun, with its next levels."""
    complete = levels.dropna()
    for at in range(FIRST, len(complete) - HORIZON, EVERY):
        day, later = complete.index[[at, at + HORIZON]]
        if (later - day).days <= 21:
            yield day, complete.loc[day], complete.loc[later]


def _linear(levels, kind):
    model = so.Linear(dict.fromkeys(levels, 0.0), shocks=dict.fromkeys(levels, kind))
    as_changes = np.log if kind == "log" else np.asarray
    sizes = np.nanstd(np.diff(as_changes(levels), axis=0), axis=0)
    books = np.random.default_rng(0).normal(size=(BOOKS, len(sizes))) / sizes
    rows = []
    for day, today, later in _walk(levels):
        move, row = np.asarray(as_changes(later) - as_changes(today)), {}
        for name, fit in KINDS.items():
            market = fit.from_levels(levels, model, as_of=day)
            deviations = np.sqrt(np.sum(books @ market.cov.to_numpy() * books, axis=1))
            var = 2.326348 * deviations
            if name == "filtered":
                var = np.quantile(-market.scenarios.to_numpy() @ books.T, 0.99, axis=0)
            row[name, "outside"] = 1.0 * ~market.contains(move[None])[0]
            row[name, "size"] = so.value_in_stress(model, market).radius * deviations.mean()
            row[name, "exceeded"] = np.mean(-books @ move > var)
        rows.append(row)
    table = pd.DataFrame(rows)
    means, size = table.mean(), (table["filtered", "size"] / table["Gaussian", "size"]).mean()
    return (
        f"{len(table)} dates. Outside the region: {means['filtered', 'outside']:.2%} (Gaussian "
        f"{means['Gaussian', 'outside']:.2%}), at {size:.2f} times its size. VaR exceeded on "
        f"{BOOKS} linear books: {means['filtered', 'exceeded']:.2%} (Gaussian "
        f"{means['Gaussian', 'exceeded']:.2%})"
    )


def _straddles(levels):
    """A million of each share in three-month straddles, sold anew on each date."""
    shares, rows = [name for name in levels if f"{name}_IV" in levels], []
    for day, today, later in _walk(levels):
        spot, vols = today[shares].to_numpy(), [f"{name}_IV" for name in shares]
        legs = pd.DataFrame({"underlying": shares, "quantity": -1e6 / spot, "strike": spot})
        legs = legs.assign(vol=today[vols].to_numpy(), vol_factor=vols, vol_beta=1)
        legs = pd.concat([legs.assign(type=kind) for kind in ("call", "put")])
        book = so.OptionBook(legs.assign(expiry=day + pd.Timedelta(days=91)), today, day)
        loss = -book.revalue(np.log(later / today))
        markets = {name: fit.from_levels(levels, book) for name, fit in KINDS.items()}
        rows.append(
            {n: loss > so.value_at_risk(book, m, samples=5000).total for n, m in markets.items()}
        )
    rates = pd.DataFrame(rows).mean()
    return f"VaR exceeded {rates['filtered']:.2%} of the time (Gaussian {rates['Gaussian']:.2%})"


def out_of_sample():
    if not DATA.is_dir():
        yield NO_DATA
        return
    yield f"SPX and VIX: {_linear(clean('market_daily')[['SPX', 'VIX']], 'log')}"
    yield f"world indices and currencies: {_linear(clean('world_daily'), 'log')}"
    yield f"Treasury yields: {_linear(clean('ust_curve_daily'), 'absolute')}"
    yield f"20 shares and their volatilities: {_linear(clean('us20_daily'), 'log')}"
    yield f"straddles on those: {_straddles(clean('us20_daily'))}"
