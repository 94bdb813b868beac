"""A screen's table: each fund's figures, and its status."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask, divide
from stressopt.funds import doubts
from stressopt.funds.forecast import forecast_var
from stressopt.funds.window import WEAK_ABOVE, Window

_LONGER = {"week": "monthly", "month": "quarterly", "quarter": "yearly"}


def fund_table(window: Window) -> pd.DataFrame:
    stress, figure = window.stress, window.stress_var
    leader, second, third = stress.leaders.T
    led = attribution(window, leader)
    columns = {
        "stress_var": figure,
        "factor": window.names_of(leader),
        "factor_move": led["move"],
        "hidden_risk_ratio": divide(figure - window.max_drawdown, window.volatility, np.nan),
        "volatility": window.volatility,
        "max_drawdown": window.max_drawdown,
        "months": window.count,
        "status": _status(window, led),
        "plain_var": window.plain_var,
        "ratio": figure / window.plain_var,
        "p_value": led["p_value"],
        "adjusted_p_value": led["adjusted_p_value"],
        "beyond_data": led["beyond_data"],
        "regime": np.where(window.eligible, window.regime, np.nan),
        "autocorrelation": np.where(window.eligible, window.autocorrelation, np.nan),
        "factor_2": window.names_of(second),
        "stress_var_2": window.figures_of(second),
        "factor_3": window.names_of(third),
        "stress_var_3": window.figures_of(third),
        "firm_factor": window.names_of(stress.firm_leader),
        "firm_stress_var": window.figures_of(stress.firm_leader),
        "forecast_var": forecast_var(window),
        "curve_loss": led["curve_loss"],
        "residual_var": led["residual_var"],
        "main_factor": window.names_of(stress.main),
        "main_stress_var": window.figures_of(stress.main),
    }
    return pd.DataFrame(columns, window.panel.funds.columns.rename("fund"))


def attribution(window: Window, factors: Indices) -> dict[str, Array]:
    """By fund, how its figure for its entry of `factors` is made and how sure; NaN for -1.

    `pivot` is the period of the window without which the factor is not significant, if any.
    """
    curves = window.stress.curves_of(factors)
    figures, p_values = window.figures(curves), curves.p_values
    move, pivots = window.worst_moves(curves), window.pivotal_periods(curves)
    by_curve = {
        "move": window.history.change(curves.factor, move),
        "beyond_data": np.abs(move - np.clip(move, curves.least, curves.most)),
        "curve_loss": figures.curve_loss,
        "residual_var": figures.residual_var,
        "explained": 1 - curves.unexplained,
        "p_value": p_values,
        "adjusted_p_value": np.minimum(p_values * window.stress.tested[curves.fund], 1.0),
        "pivot": np.where(pivots >= 0, pivots, np.nan),
    }
    by_fund = np.full((len(by_curve), len(factors)), np.nan)
    by_fund[:, curves.fund] = list(by_curve.values())
    return dict(zip(by_curve, by_fund, strict=True))


def is_weak(attributed: dict[str, Array]) -> Mask:
    """Whether an attribution may be chance, or rests on one period."""
    return (attributed["adjusted_p_value"] > WEAK_ABOVE) | np.isfinite(attributed["pivot"])


def doubts_on_returns(window: Window) -> dict[str, Mask]:
    """What puts a fund's returns themselves in doubt, by its status."""
    eligible, longer = window.eligible, _LONGER[window.panel.period]
    smooth = doubts.autocorrelated(window.autocorrelation, window.count)
    infrequent = window.infrequent | doubts.infrequent_spell(window.returns)
    return {
        "lost everything": window.ruined,
        f"{longer} or irregular returns": infrequent,
        "run of zeros": eligible & window.padded,
        "smooth returns": eligible & smooth | window.too_steady,
    }


def _status(window: Window, led: dict[str, Array]) -> np.ndarray:
    stress, eligible, period = window.stress, window.eligible, window.panel.period
    statuses = {
        f"too few {period}s": ~window.enough,
        "constant returns": window.enough & ~eligible & ~window.infrequent,
        f"no factor shares enough {period}s": eligible & (stress.tested == 0),
        "no significant factor": eligible & (stress.tested > 0) & (stress.leaders[:, 0] < 0),
        "weak attribution": led["adjusted_p_value"] > WEAK_ABOVE,
        "rests on one period": np.isfinite(led["pivot"]),
        "own VaR is larger": window.figures_of(stress.leaders[:, 0]) < window.plain_var,
        "beyond a total loss": window.stress_var > 1,
        **doubts_on_returns(window),
        "no recent return": eligible & ~window.recent,
    }
    return in_words(statuses, "ok")


def in_words(reasons: dict[str, Mask], otherwise: str) -> np.ndarray:
    """By fund, the reasons that hold for it. Funds are many, but their sets of reasons are few."""
    codes = 2 ** np.arange(len(reasons)) @ np.array(list(reasons.values()))
    distinct, which = np.unique(codes, return_inverse=True)
    texts = ["; ".join(t for bit, t in enumerate(reasons) if code >> bit & 1) for code in distinct]
    return np.array([text or otherwise for text in texts], dtype=object)[which]
