"""StressVaR: the hidden factor risk of funds with short histories."""

from stressopt.funds import explain  # noqa: F401  (registers how results are shown)
