"""Optimisation in standard space, on plain arrays."""
