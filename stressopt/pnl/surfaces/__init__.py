"""P&L fitted to a table of scenarios."""
