"""Results in words, tables and figures. Importing this registers how each is explained."""

from stressopt.stress.explain import wording

__all__ = ["wording"]
