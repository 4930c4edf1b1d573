"""Ensembles of realizations, and what is read from them."""
