"""Nonlinear stress optimisation: Value in Stress, reverse stress tests and StressVaR."""

from stressopt.errors import (
    InputError,
    ModelError,
    SolverError,
    StressOptError,
    UnreachableLossError,
)
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Gaussian
from stressopt.funds.allocation import allocate, backtest_allocation
from stressopt.funds.backtest import backtest_stress_var
from stressopt.funds.prediction_backtest import backtest_predictions
from stressopt.funds.screen import stress_var
from stressopt.io.public import (
    read_covariance,
    read_levels,
    read_positions,
    read_returns,
    read_table,
)
from stressopt.pnl.function import Function
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook
from stressopt.pnl.polynomial import DeltaGamma, Linear
from stressopt.pnl.portfolio import Portfolio
from stressopt.progress import show_progress
from stressopt.report.page import write_report
from stressopt.solvers.problem import Problem
from stressopt.stress.questions import loss_frontier, reverse_stress, value_in_stress
from stressopt.stress.result import StressResult
from stressopt.stress.views import View
from stressopt.version import __version__

__all__ = [
    "DeltaGamma",
    "Distribution",
    "Function",
    "Gaussian",
    "InputError",
    "Linear",
    "ModelError",
    "OptionBook",
    "PnLModel",
    "Portfolio",
    "Problem",
    "SolverError",
    "StressOptError",
    "StressResult",
    "UnreachableLossError",
    "View",
    "__version__",
    "allocate",
    "backtest_allocation",
    "backtest_predictions",
    "backtest_stress_var",
    "loss_frontier",
    "read_covariance",
    "read_levels",
    "read_positions",
    "read_returns",
    "read_table",
    "reverse_stress",
    "show_progress",
    "stress_var",
    "value_in_stress",
    "write_report",
]
