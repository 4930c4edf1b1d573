"""Models inferred from the data, with no tuning."""
