"""Aligning a model with a market, the two questions, and their result."""
