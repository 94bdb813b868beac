"""How factors move: distributions, covariance estimators, and changes from levels."""
