"""Results in words, tables and figures. Importing this registers how each is explained."""

from stressopt.stress.explain import comparisons, hedge, scenarios, sensitivities, var, wording

__all__ = ["comparisons", "hedge", "scenarios", "sensitivities", "var", "wording"]
