"""What a portfolio earns for a move of its factors."""
