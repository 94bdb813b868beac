"""Several funds held together."""
