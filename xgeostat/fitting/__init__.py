"""A good model from the data alone."""
