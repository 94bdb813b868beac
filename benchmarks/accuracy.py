"""How near each way of searching or fitting comes to the true worst loss."""

import numpy as np
import pandas as pd

import stressopt as so
from benchmarks.measuring import DATA, NO_DATA, clean
from tests.support import oracles
from tests.support.books import hedged_book, hidden


def within(losses, best, tolerance):
    misses = np.abs(np.array(losses) - best) / np.abs(best)
    return (
        f"{(misses <= tolerance).sum()} of {len(misses)} within {tolerance:.1%} (worst miss "
        f"{misses.max():.2%})"
    )


def search():
    for underlyings, count in ((1, 100), (5, 100), (20, 30)):
        radius = oracles.gaussian_radius(2 * underlyings)
        rows = []
        for book, market in (hedged_book(underlyings, 1000 + seed) for seed in range(count)):
            root = oracles.whitener(book, market)
            scale = np.abs(book.pnl(radius * root.T)).max()
            rows.append(
                {
                    "search": so.value_in_stress(book, market, method="search").loss,
                    "search with no gradient": so.value_in_stress(hidden(book), market).loss,
                    "2,000 starts": oracles.multistart_worst_loss(
                        book, market, radius, 2000, polished=6
                    ),
                    "SLSQP from the origin": oracles.slsqp_worst_loss(
                        book, root, radius, np.zeros(len(root)), scale
                    ),
                }
            )
        losses = pd.DataFrame(rows)
        for name, found in losses.items():
            yield f"{underlyings} underlyings, {name}: {within(found, losses.max(axis=1), 0.001)}"


def budgeted_search():
    cases = [hedged_book(5, 1000 + seed) for seed in range(100)]
    best = np.array([so.value_in_stress(*case).loss for case in cases])
    found = [so.value_in_stress(hidden(book), market, budget=500).loss for book, market in cases]
    yield f"ten factors, 500 calls: {within(found, best, 0.01)}"


def spx():
    levels = clean("market_daily")
    book = so.OptionBook(
        pd.read_csv(DATA / "books" / "spx_book.csv"),
        levels.loc["2022-06-10"],
        "2022-06-10",
        rate=0.02,
    )
    return book, levels


def surfaces():
    families = {"simulated books": [hedged_book(1, seed) for seed in range(20)]}
    if DATA.is_dir():
        book, levels = spx()
        families["the SPX book"] = [(book, so.Gaussian.from_levels(levels, book))] * 20
    ways = {
        "plain samples": lambda book, market, seed: pd.DataFrame(
            market.sample(3000, seed), columns=market.factors
        ),
        "draw_scenarios": lambda book, market, seed: so.draw_scenarios(
            book, market, 3000, seed=seed
        ),
    }
    for family, cases in families.items():
        best = np.array([so.value_in_stress(*case).loss for case in cases])
        for way, draw in ways.items():
            tables = [draw(*case, seed) for seed, case in enumerate(cases)]
            for kind in (so.RegressionSurface, so.LoessSurface):
                found = [
                    so.value_in_stress(
                        kind.fit(moves, book.revalue(moves), shocks=book.shocks), market
                    ).loss
                    for (book, market), moves in zip(cases, tables, strict=True)
                ]
                yield f"{family}, {way}, {kind.__name__}: {within(found, best, 0.05)}"


def distributions():
    if not DATA.is_dir():
        yield NO_DATA
        return
    book, levels = spx()
    moves = np.log(levels[list(book.factors)].dropna()).diff(10).dropna()
    kinds = [
        (so.Gaussian, {}),
        (so.StudentT, {}),
        (so.GaussianCopula, {}),
        (so.GaussianCopula, {"components": True}),
        (so.Copula, {}),
        (so.KernelDensity, {}),
    ]
    for kind, options in kinds:
        market, early = (
            kind.from_levels(levels, book, end=end, **options) for end in (None, "2006-12-31")
        )
        worst = so.value_in_stress(book, market)
        outside = [
            1 - fit.contains(rows).mean()
            for fit, rows in ((market, moves.loc[:"2022-06-10"]), (early, moves.loc["2007-01-17":]))
        ]
        yield (
            f"{market.notes[0].split(',')[0]}: {worst.loss:,.0f} at "
            f"{np.expm1(worst.scenario).round(3).to_dict()}; real moves "
            f"outside the 99% region: {outside[0]:.1%} in sample, {outside[1]:.1%} from 2007 when "
            "fitted to 2006"
        )
