"""StressVaR: the speed of a large screen, and the backtest of its defaults."""

import numpy as np
import statsmodels.api as sm
from numpy.polynomial.hermite_e import hermevander

import stressopt as so
from benchmarks.measuring import DATA, NO_DATA, clean, fastest
from tests.support import funds as simulated

SAMPLED_FUNDS = 10


def screening():
    funds, factors = simulated.universe(3000)
    ragged = simulated.universe(3000, ragged=True)
    designs = [hermevander(((x - x.mean()) / x.std()).iloc[-36:], 3) for _, x in factors.items()]

    def statsmodels_loop():
        returns = funds.to_numpy().T[:SAMPLED_FUNDS]
        fits = (sm.OLS(y, design).fit() for y in returns for design in designs)
        return [(fit.params, fit.f_pvalue) for fit in fits]

    loop, ours = fastest(statsmodels_loop, lambda: so.stress_var(funds, factors), rounds=9)
    loop *= funds.shape[1] / SAMPLED_FUNDS
    yield (
        f"3,000 funds by 173 factors: {ours:.3f} s, {loop / ours:,.0f} times faster than "
        "statsmodels "
        f"({loop:.0f} s, scaled up from {SAMPLED_FUNDS} funds)"
    )
    even, gapped = fastest(lambda: so.stress_var(funds, factors), lambda: so.stress_var(*ragged))
    yield f"each fund with its own gaps: {gapped:.3f} s, {gapped / even:.1f} times as long"
    history = simulated.factors(73)
    ratios = so.stress_var(simulated.noise_funds(history, 2000), history).table["ratio"]
    yield (
        f"pure noise against 73 factors, StressVaR over own VaR: median {ratios.median():.2f}, "
        f"95th percentile {ratios.quantile(0.95):.2f}"
    )


def scores(forecasts, method):
    """Exceptions, and crisis exceptions and pinball loss against Gaussian VaR's."""
    excess = [-forecasts["return"] - forecasts[name] for name in (method, "gaussian")]
    crises = [(each[forecasts["crisis"]] > 0).sum() for each in excess]
    pinball = [np.maximum(0.99 * each, -0.01 * each).sum() for each in excess]
    return (
        f"{(excess[0] > 0).mean():.2%}, {crises[0] / crises[1]:.2f}, {pinball[0] / pinball[1]:.2f}"
    )


def backtests():
    if not DATA.is_dir():
        yield NO_DATA
        return
    factors = clean("factors_monthly").loc["1970":]
    for name in ("hedge_funds_monthly", "fund_panel_monthly"):
        funds = clean(name)
        ours = so.backtest_stress_var(funds, factors, "2002-01").forecasts
        if name == "hedge_funds_monthly":
            tuned = ours.index.get_level_values("date") < "2012"
        else:
            tuned = ours.index.get_level_values("fund").isin(funds.columns[1::2])
        for part, rows in (("all", ours), ("tuning part", ours[tuned]), ("held out", ours[~tuned])):
            for method in ("stress_var", "three_sigma", "gaussian", "historical", "cornish_fisher"):
                yield f"{name}, {part}, {method}: {scores(rows, method)}"
        predicted = so.backtest_predictions(funds, factors, "2002-01", n_jobs=-1)
        r_squared = predicted.summary()["r_squared"].round(2).to_dict()
        yield (
            f"{name}, predictions, R squared: {r_squared}; the 95% band held "
            f"{predicted.coverage:.0%}"
        )
