"""Local distributions, and ways to use many variables at once."""
