"""Forecasts, predictions and allocations, followed through history."""
