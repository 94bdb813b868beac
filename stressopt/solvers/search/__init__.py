"""Global searches, for any P&L."""
