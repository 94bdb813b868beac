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
from stressopt.pnl.function import Function
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook
from stressopt.pnl.polynomial import DeltaGamma, Linear
from stressopt.pnl.portfolio import Portfolio
from stressopt.progress import show_progress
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
    "loss_frontier",
    "reverse_stress",
    "show_progress",
    "value_in_stress",
]
