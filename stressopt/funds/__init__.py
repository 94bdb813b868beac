"""StressVaR: the hidden factor risk of funds with short histories."""
