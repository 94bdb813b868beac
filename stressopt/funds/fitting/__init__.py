"""Fitting a curve to every pair of a fund and a factor."""
