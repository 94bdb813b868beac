"""Solvers for linear and quadratic P&L, whose answers are certified."""
