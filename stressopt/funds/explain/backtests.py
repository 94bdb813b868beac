"""The three backtests in words, tables and charts."""

from functools import partial

from stressopt.charts.funds import over_time
from stressopt.display.explained import explain
from stressopt.display.explanation import Chart, Explanation, Layout, Section, Table
from stressopt.display.formats import percent
from stressopt.funds.backtests.allocations import AllocationBacktest
from stressopt.funds.backtests.forecasts import Backtest
from stressopt.funds.backtests.predictions import PredictionBacktest
from stressopt.funds.explain.verdicts import SHARE
from stressopt.funds.models.bands import BAND

_FORECASTS = {
    "stress_var": "StressVaR",
    "gaussian": "Gaussian VaR",
    "historical": "Historical VaR",
    "cornish_fisher": "Cornish-Fisher VaR",
    "three_sigma": "Three sigma",
    "forecast_var": "Forecast VaR",
}
_PREDICTIONS = {
    "loess": "Stepwise LOESS",
    "curve": "Best risk curve",
    "linear": "Multi-factor linear",
    "mean": "Past mean",
}
_RULES = {
    "equal_weights": "Equal weights",
    "equal_stress_var": "Equal StressVaR",
    "best_return": "Best return",
}


@explain.register
def _explain_forecasts(backtest: Backtest) -> Explanation:
    scores, forecasts = backtest.scores, backtest.forecasts
    ours, usual, ahead = (scores.loc[name] for name in ("stress_var", "gaussian", "forecast_var"))
    dates, funds = (forecasts.index.get_level_values(level) for level in ("date", "fund"))
    headline = (
        f"Losses exceeded StressVaR in {ours['exception_rate']:.2%} of {len(dates):,} forecasts, "
        f"against a target of {percent(1 - backtest.alpha)} and {usual['exception_rate']:.2%} for "
        f"Gaussian VaR. Its pinball loss is {ours['pinball_ratio']:.2f} times Gaussian VaR's. "
        f"For the next period's VaR, those figures are {ahead['exception_rate']:.2%} and "
        f"{ahead['pinball_ratio']:.2f}."
    )
    facts = [
        ("Forecasts", f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"),
        ("Funds", f"{funds.nunique():,}") if funds.nunique() > 1 else ("Of", funds[0]),
    ]
    layout: Layout = {
        "exception_rate": ("Exceptions", "{:.2%}"),
        "crisis_rate": ("In crises", "{:.1%}"),
        "mean_forecast": ("Forecast", "{:.1%}"),
        "mean_excess": ("Excess", "{:.1%}"),
        "pinball_ratio": ("Pinball", "{:.2f}"),
        "kupiec_p": ("Kupiec p", "{:.3f}"),
        "christoffersen_p": ("Christoffersen p", "{:.3f}"),
    }
    remark = (
        "Forecast and Excess are means; Excess is how far a loss went beyond the forecast. "
        "Pinball loss is relative to Gaussian VaR's, and lower is better. Kupiec tests the rate of "
        "exceptions, and Christoffersen whether they cluster."
    )
    named = scores.rename(_FORECASTS).rename_axis("Method")
    table = Table.of("Scores", named, layout, remark=remark)
    missed = forecasts[list(_FORECASTS)].lt(-forecasts["return"], axis=0).groupby(dates).sum()
    missed["Target"] = forecasts.groupby(dates).size() * (1 - backtest.alpha)
    running = missed.cumsum().rename(columns=_FORECASTS)
    chart = Chart("Exceptions so far", partial(over_time, running, "Exceptions"))
    return Explanation("StressVaR backtest", headline, backtest.findings, facts, [table, chart])


@explain.register
def _explain_predictions(backtest: PredictionBacktest) -> Explanation:
    scores = backtest.summary().rename(_PREDICTIONS).rename_axis("Method")
    headline = (
        f"Over {len(backtest.predictions):,} predictions, the smallest error was that of: "
        f"{scores['rmse'].idxmin()}."
    )
    layout: Layout = {
        "rmse": ("RMSE", "{:.2%}"),
        "mae": ("Mean error", "{:.2%}"),
        "r_squared": ("R squared", "{:z.2f}"),
        "tail_rmse": ("RMSE in the worst 5%", "{:.2%}"),
    }
    remark = (
        f"R squared is against the past mean. LOESS's {BAND:.0%} band held "
        f"{backtest.coverage:.0%} of returns."
    )
    predictions = backtest.predictions
    errors = predictions[list(_PREDICTIONS)].sub(predictions["return"], axis=0) ** 2
    running = errors.groupby(level="date").mean().cumsum().rename(columns=_PREDICTIONS)
    sections: list[Section] = [
        Table.of("Predictions from each period's factor moves", scores, layout, remark=remark),
        Chart("Squared error so far", partial(over_time, running, "Cumulative mean squared error")),
    ]
    return Explanation("Prediction backtest", headline, backtest.findings, sections=sections)


@explain.register
def _explain_allocations(backtest: AllocationBacktest) -> Explanation:
    scores, dates = backtest.summary().rename(_RULES).rename_axis("Rule"), backtest.returns.index
    span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    headline = f"From {span}, the smallest drawdown was that of: {scores['max_drawdown'].idxmin()}."
    layout: Layout = {
        "annual_return": ("Return a year", SHARE),
        "annual_volatility": ("Volatility", SHARE),
        "worst_period": ("Worst period", SHARE),
        "max_drawdown": ("Drawdown", SHARE),
        "mean_stress_var": ("StressVaR", SHARE),
        "exception_rate": ("Exceptions", SHARE),
    }
    wealth = (1 + backtest.returns).cumprod().rename(columns=_RULES)
    sections: list[Section] = [
        Table.of(f"Backtest, {span}", scores, layout),
        Chart("Growth of 1", partial(over_time, wealth, "Value")),
    ]
    return Explanation("Allocation backtest", headline, backtest.findings, sections=sections)
