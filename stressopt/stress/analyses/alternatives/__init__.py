"""Several different scenarios for one loss."""
