"""The probability of a loss."""
