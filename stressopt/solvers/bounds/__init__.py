"""Bounds on what any scenario can lose."""
