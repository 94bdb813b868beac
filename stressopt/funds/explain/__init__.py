"""Results on funds in words, tables and figures. Importing this registers how each is explained."""

from stressopt.funds.explain import allocation, backtests, held, screen

__all__ = ["allocation", "backtests", "held", "screen"]
