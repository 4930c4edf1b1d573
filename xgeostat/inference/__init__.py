"""Models inferred from the data with no tuning: REML for a residual, and least squares for an LMC."""
