"""Nonlinear stress optimisation: Value in Stress, reverse stress tests and StressVaR."""

from stressopt.errors import (
    InputError,
    ModelError,
    SolverError,
    StressOptError,
    UnreachableLossError,
)
from stressopt.factors.copula import Copula
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Gaussian
from stressopt.factors.gaussian_copula import GaussianCopula
from stressopt.factors.kernel_density import KernelDensity
from stressopt.factors.student import StudentT
from stressopt.funds.allocation import allocate
from stressopt.funds.allocation_backtest import backtest_allocation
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
from stressopt.pnl.holdings import Holdings
from stressopt.pnl.loess import LoessSurface
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook
from stressopt.pnl.polynomial import DeltaGamma, Linear
from stressopt.pnl.portfolio import Portfolio
from stressopt.pnl.regression import RegressionSurface
from stressopt.progress import show_progress
from stressopt.report.page import write_report
from stressopt.solvers.problem import Problem
from stressopt.stress.alternatives import diverse_scenarios
from stressopt.stress.betas import holdings_from_levels
from stressopt.stress.check_model import check_model
from stressopt.stress.comparisons import compare_distributions, compare_models, diversification
from stressopt.stress.hedging import hedge
from stressopt.stress.linear_var import value_at_risk
from stressopt.stress.probability import loss_probability
from stressopt.stress.questions import loss_frontier, reverse_stress, value_in_stress
from stressopt.stress.result import StressResult
from stressopt.stress.scenarios import complete_scenario, draw_scenarios, principal_components
from stressopt.stress.sensitivities import sensitivities
from stressopt.stress.views import View
from stressopt.stress.whatif import replay, what_if, worst_episodes
from stressopt.version import __version__

__all__ = [
    "Copula",
    "DeltaGamma",
    "Distribution",
    "Function",
    "Gaussian",
    "GaussianCopula",
    "Holdings",
    "InputError",
    "KernelDensity",
    "Linear",
    "LoessSurface",
    "ModelError",
    "OptionBook",
    "PnLModel",
    "Portfolio",
    "Problem",
    "RegressionSurface",
    "SolverError",
    "StressOptError",
    "StressResult",
    "StudentT",
    "UnreachableLossError",
    "View",
    "__version__",
    "allocate",
    "backtest_allocation",
    "backtest_predictions",
    "backtest_stress_var",
    "check_model",
    "compare_distributions",
    "compare_models",
    "complete_scenario",
    "diverse_scenarios",
    "diversification",
    "draw_scenarios",
    "hedge",
    "holdings_from_levels",
    "loss_frontier",
    "loss_probability",
    "principal_components",
    "read_covariance",
    "read_levels",
    "read_positions",
    "read_returns",
    "read_table",
    "replay",
    "reverse_stress",
    "sensitivities",
    "show_progress",
    "stress_var",
    "value_at_risk",
    "value_in_stress",
    "what_if",
    "worst_episodes",
    "write_report",
]
