"""Ensembles of realizations: their numbers and seeds, summaries, totals and checks."""
