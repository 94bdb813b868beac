"""A screen's table: each fund's figures, and its status."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import divide
from stressopt.funds.window import WEAK_ABOVE, Window

_SMOOTH_Z = 2.33
"""Of the first autocorrelation: a one-sided test at 1%."""
_SMOOTH_SHARPE = 1.5
"""A period. Honest marks would hardly give gains so steady."""


def fund_table(window: Window) -> pd.DataFrame:
    stress, history, figure = window.stress, window.history, window.stress_var
    leader, second, third = stress.leaders.T
    adjusted = np.minimum(stress.p_value * stress.tested, 1.0)
    columns = {
        "stress_var": figure,
        "factor": window.names_of(leader),
        "factor_move": history.change(leader, stress.move),
        "hidden_risk_ratio": divide(figure - window.max_drawdown, window.volatility, np.nan),
        "volatility": window.volatility,
        "max_drawdown": window.max_drawdown,
        "months": window.count,
        "status": _status(window, adjusted),
        "plain_var": window.plain_var,
        "ratio": figure / window.plain_var,
        "p_value": stress.p_value,
        "adjusted_p_value": adjusted,
        "beyond_data": stress.beyond,
        "regime": np.where(window.eligible, window.regime, np.nan),
        "autocorrelation": np.where(window.eligible, window.autocorrelation, np.nan),
        "factor_2": window.names_of(second),
        "stress_var_2": window.figures_of(second),
        "factor_3": window.names_of(third),
        "stress_var_3": window.figures_of(third),
        "firm_factor": window.names_of(stress.firm_leader),
        "firm_stress_var": window.figures_of(stress.firm_leader),
    }
    return pd.DataFrame(columns, window.panel.funds.columns.rename("fund"))


def _status(window: Window, adjusted: np.ndarray) -> np.ndarray:
    stress, eligible, period = window.stress, window.eligible, window.panel.period
    smooth = window.autocorrelation * np.sqrt(window.count) > _SMOOTH_Z
    smooth |= window.mean > _SMOOTH_SHARPE * window.volatility
    findings = {
        f"too few {period}s": ~window.enough,
        "constant returns": window.enough & ~eligible,
        f"no factor shares enough {period}s": eligible & (stress.tested == 0),
        "no significant factor": eligible & (stress.tested > 0) & (stress.leaders[:, 0] < 0),
        "weak attribution": adjusted > WEAK_ABOVE,
        "own VaR is larger": window.figures_of(stress.leaders[:, 0]) < window.plain_var,
        "beyond a total loss": window.stress_var > 1,
        "run of zeros": eligible & window.padded,
        "smooth returns": eligible & smooth,
        "no recent return": eligible & ~window.reporting,
    }
    codes = 2 ** np.arange(len(findings)) @ np.array(list(findings.values()))
    distinct, which = np.unique(codes, return_inverse=True)
    texts = ["; ".join(t for bit, t in enumerate(findings) if code >> bit & 1) for code in distinct]
    return np.array([text or "ok" for text in texts], dtype=object)[which]
