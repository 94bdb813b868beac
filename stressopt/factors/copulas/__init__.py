"""Marginal distributions, and the copulas that join them."""
