"""Brokers' exports of positions: a module for each layout, and what they all share."""
