"""Large delta-gamma and option books."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr

import stressopt as so
from benchmarks.measuring import fastest, timed
from tests.support import oracles
from tests.support.books import AS_OF, delta_gamma_book, frame, hedged_positions

RATE = 0.03


def delta_gamma():
    model, market = delta_gamma_book(1000, seed=0)
    _, linear, hessian = model.quadratic_form()
    delta, gamma, cov = pd.Series(linear, model.factors), frame(hessian, model.factors), market.cov
    eigh, solve, frontier = fastest(
        lambda: np.linalg.eigh(hessian),
        lambda: so.value_in_stress(so.DeltaGamma(delta, gamma), so.Gaussian(cov)),
        lambda: so.loss_frontier(
            so.DeltaGamma(delta, gamma), so.Gaussian(cov), np.linspace(0.5, 35, 100)
        ),
        rounds=9,
    )
    yield f"1,000 factors from DataFrames: {solve:.3f} s, {solve / eigh:.2f} times one eigh"
    yield f"a frontier of 100 radii: {frontier:.3f} s, {frontier / solve:.2f} times one solve"


def plain_numpy_book(positions, spot, factors):
    """The baseline's pricer: Black-Scholes with analytic gradients, vectorised over positions."""
    options, stock = (
        positions[which] for which in (positions["type"] != "stock", positions["type"] == "stock")
    )
    on, vol_on, stock_on = (
        factors.get_indexer(names)
        for names in (options["underlying"], options["vol_factor"], stock["underlying"])
    )
    days = (options["expiry"] - AS_OF).dt.days.to_numpy()
    sign, units = (
        np.where(options["type"] == "call", 1.0, -1.0),
        100 * options["quantity"].to_numpy(),
    )
    level, strike, vol = (
        spot[options["underlying"]].to_numpy(),
        options["strike"].to_numpy(),
        options["vol"].to_numpy(),
    )
    beta, shares = (
        np.minimum(1, np.sqrt(30 / days)),
        stock["quantity"].to_numpy() * spot[stock["underlying"]].to_numpy(),
    )

    def pricer(years):
        cash, spread_now = strike * np.exp(-RATE * years), vol * np.sqrt(years)

        def price(x):
            asset, spread, held = (
                level * np.exp(x)[on],
                spread_now * np.exp(beta * x[vol_on]),
                shares * np.exp(x[stock_on]),
            )
            d1 = np.log(asset / cash) / spread + spread / 2
            delta = units * sign * asset * ndtr(sign * d1)
            vega = units * beta * asset * spread * np.exp(-d1 * d1 / 2) / np.sqrt(2 * np.pi)
            slopes = (
                np.bincount(on, delta, len(x))
                + np.bincount(vol_on, vega, len(x))
                + np.bincount(stock_on, held, len(x))
            )
            return delta.sum() - (units * sign * cash) @ ndtr(
                sign * (d1 - spread)
            ) + held.sum(), slopes

        return price

    return pricer(np.maximum(days - 14, 1e-12) / 365), pricer(days / 365)(np.zeros(len(factors)))[0]


def slsqp_from_each_factor(positions, spot, market):
    """Whitened and scaled SLSQP, started from each factor up and down."""
    price, now = plain_numpy_book(positions, spot, market.cov.index)
    root = oracles.gaussian_radius(len(market.cov)) * np.linalg.cholesky(market.cov)
    axes = root / np.linalg.norm(root, axis=1)[:, None]
    starts = np.vstack([axes, -axes])
    scale = max(abs(price(root @ start)[0] - now) for start in starts)

    def objective(u):
        value, slopes = price(root @ u)
        return (value - now) / scale, slopes @ root / scale

    ball = {"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u}
    with np.errstate(all="ignore"):
        ends = [
            minimize(objective, start, jac=True, method="SLSQP", constraints=ball).x
            for start in starts
        ]
    return np.nanmax([now - price(root @ u / max(1, np.linalg.norm(u)))[0] for u in ends])


def stress(positions, spot, market):
    return so.value_in_stress(so.OptionBook(positions, spot, AS_OF, rate=RATE), market)


def european_options():
    for seed in range(3):
        case = hedged_positions(50, 200, seed)
        baseline, their_loss = timed(lambda case=case: slsqp_from_each_factor(*case))
        (ours,) = fastest(lambda case=case: stress(*case), rounds=3)
        yield (
            f"10,000 options, book {seed}: {ours:.2f} s against {baseline:.1f} s, "
            f"{baseline / ours:.0f} times "
            f"faster; loss {stress(*case).loss / their_loss:.6f} times the baseline's"
        )
