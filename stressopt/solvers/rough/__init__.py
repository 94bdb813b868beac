"""A P&L that is known only by calling it, and turns out to have steps or noise."""
