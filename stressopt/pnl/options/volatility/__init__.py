"""How implied volatilities move with the factors."""
