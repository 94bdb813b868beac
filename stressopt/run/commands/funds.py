"""What each command on funds computes."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import pandas as pd

from stressopt.base import checks
from stressopt.base.periods import through_weekend
from stressopt.errors import InputError
from stressopt.funds import allocation
from stressopt.funds.backtests.allocations import backtest_allocation
from stressopt.funds.backtests.forecasts import backtest_stress_var
from stressopt.funds.backtests.predictions import backtest_predictions
from stressopt.funds.explain.held import ScreenWithPortfolio
from stressopt.funds.explain.screen import merged_table
from stressopt.funds.method import Method
from stressopt.funds.screen import stress_var
from stressopt.io.formats.scenarios import scenarios
from stressopt.io.funds.factor_names import read_factor_names
from stressopt.io.funds.histories import load_funds_and_factors, load_volatility_index
from stressopt.io.funds.weights import load_weights
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.run import typed
from stressopt.run.commands.answer import Answer
from stressopt.run.commands.fund_scenarios import add_prediction, add_scenarios
from stressopt.run.flags import Flag
from stressopt.run.settings import Jobs
from stressopt.run.typed import File, Files, Number, Texts

_Funds = Annotated[
    Files,
    Flag("Returns or NAVs by date: wide, long, or a year-by-month grid. One or more.", "FUNDS..."),
]
_Start = Annotated[str | None, Flag("Forecast from here. By default the earliest.", "DATE")]
_VolatilityIndex = Annotated[
    Source | None,
    typed.named_file,
    Flag("Levels of an index such as VIX, for the forecast. Of several: COLUMN=FILE.", "FILE"),
]
_Weights = Annotated[File, Flag("The funds held, as shares or amounts.", "FILE")]
_method = partial(Flag, panel="Method")


@dataclass(frozen=True, kw_only=True)
class FundSettings:
    """All but the first two are keywords of `stress_var` and of the backtests."""

    factors: Annotated[
        Files, Flag("Factor history. May be repeated, and named: OIL=FILE.", "FILE")
    ] = ()
    as_of: Annotated[
        str | None, Flag("Ignore later data. By default the funds' last date.", "DATE")
    ] = None
    alpha: Annotated[float, Flag("The confidence level.", "LEVEL")] = Method.alpha
    window: Annotated[int, Flag("The periods that each curve is fitted on.", "N")] = Method.window
    degree: Annotated[int, _method("Of the curves.", "N")] = Method.degree
    shrinkage: Annotated[float, _method("Times the ridge penalty; 0 for none.", "NUMBER")] = 1.0
    extrapolation: Annotated[str, _method("linear, flat or polynomial.", "NAME")] = (
        Method.extrapolation
    )
    lags: Annotated[int, _method("Also try moves over this many earlier periods.", "N")] = (
        Method.lags
    )
    significance: Annotated[float, _method("The p-value below which a factor counts.", "P")] = (
        Method.significance
    )
    measure: Annotated[str, _method("var, or es for expected shortfall.", "NAME")] = Method.measure
    decay: Annotated[float | None, _method("Of recent volatility; 1 to ignore it.", "NUMBER")] = (
        Method.decay
    )
    min_periods: Annotated[int | None, _method("The fewest returns for a figure.", "N")] = None
    history_start: Annotated[str | None, _method("Ignore earlier factor history.", "DATE")] = None
    frequency: Annotated[str | None, _method("weekly, monthly or quarterly.", "NAME")] = None


def screen(
    funds: _Funds,
    settings: FundSettings,
    inputs: Inputs,
    *,
    rank_by: Annotated[
        str, Flag("stress_var, hidden_risk_ratio or ratio.", "COLUMN")
    ] = "stress_var",
    scenario: Annotated[Texts, Flag("Predict for EQ_US=-20%, or D_VIX=+25pt.", "MOVE")] = (),
    scenario_file: Annotated[File, Flag("Named scenarios: moves, or dates.", "FILE")] = None,
    merged: Annotated[
        str | None, Flag("Also a multi-factor VaR, by stepwise or matching-pursuit.", "NAME")
    ] = None,
    weights: _Weights = None,
    volatility_index: _VolatilityIndex = None,
    factor_names: Annotated[File, Flag("Each factor's description, and its kind.", "FILE")] = None,
) -> Answer:
    """Rank funds by StressVaR: the factor risk that their track records do not show."""
    returns, factors, method = _read(funds, settings, inputs)
    found = stress_var(
        returns,
        factors,
        as_of=settings.as_of,
        rank_by=rank_by,
        volatility_index=volatility_index and load_volatility_index(inputs, volatility_index),
        factor_names=factor_names and inputs.read(factor_names, read_factor_names),
        **method,
    )
    mix = found.portfolio(load_weights(inputs, weights, list(returns))) if weights else None
    answer = Answer(found if mix is None else ScreenWithPortfolio(found, mix))
    if scenario_file:
        add_scenarios(answer, found, mix, inputs.read(scenario_file, scenarios))
    if scenario:
        add_prediction(answer, found, mix, typed.pairs(scenario, "--scenario"))
    if merged:
        answer.data["merged"] = table = found.merged(merged)
        answer.sections.append(merged_table(table))
    return answer


def backtest(
    funds: _Funds,
    settings: FundSettings,
    inputs: Inputs,
    *,
    start: _Start = None,
    predictions: Annotated[bool, Flag("Also test predictions from each period's moves.")] = False,
    weights: _Weights = None,
    volatility_index: _VolatilityIndex = None,
    jobs: Jobs = None,
) -> Answer:
    """Score rolling StressVaR forecasts beside Gaussian, historical and Cornish-Fisher VaR."""
    returns, factors, method = _read(funds, settings, inputs)
    data = (returns, factors, start, settings.as_of)
    held = weights and load_weights(inputs, weights, list(returns))
    index = volatility_index and load_volatility_index(inputs, volatility_index)
    tested = backtest_stress_var(*data, weights=held, volatility_index=index, n_jobs=jobs, **method)
    answer = Answer(tested)
    if predictions:
        del method["alpha"]
        answer.include("predictions", backtest_predictions(*data, n_jobs=jobs, **method))
    return answer


def allocate(
    funds: _Funds,
    settings: FundSettings,
    inputs: Inputs,
    *,
    limit: Annotated[
        Number, Flag("Seek the best return within this StressVaR, such as 4%.", "STRESS_VAR")
    ] = None,
    max_weight: Annotated[float, typed.number, Flag("The most in any one fund.", "SHARE")] = 1,
    backtest: Annotated[bool, Flag("Also backtest both rules beside equal weights.")] = False,
    start: _Start = None,
    rebalance: Annotated[int, Flag("Periods between the backtest's choices.", "N")] = 6,
    jobs: Jobs = None,
) -> Answer:
    """Weight funds by equal StressVaR, or for the best return under a StressVaR limit."""
    if start and not backtest:
        raise InputError("--start goes with --backtest. For today's date, use --as-of.")
    returns, factors, method = _read(funds, settings, inputs)
    rule: dict[str, Any] = {"limit": limit, "max_weight": max_weight}
    screened = stress_var(returns, factors, as_of=settings.as_of, **method)
    answer = Answer(allocation.allocate(screened, **rule))
    if backtest:
        method |= rule | {"rebalance": rebalance, "n_jobs": jobs}
        rolled = backtest_allocation(returns, factors, start, settings.as_of, **method)
        answer.include("backtest", rolled)
    return answer


def _read(
    funds: Files, settings: FundSettings, inputs: Inputs
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The funds' and the factors' changes, and the keywords of the method."""
    method = dict(vars(settings))
    factors, as_of = method.pop("factors"), method.pop("as_of")
    until = None if as_of is None else through_weekend(checks.last_day(as_of, "--as-of"))
    own, market = load_funds_and_factors(
        inputs, funds, factors, until, frequency_given=settings.frequency is not None
    )
    method |= {"fund_values": own.kinds, "factor_values": market.kinds}
    return own.frame, market.frame, method
