"""Methods that move points to the optimum of the basin that they lie in."""
