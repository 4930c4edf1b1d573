"""Facies: proportions, calibration, indicator variograms, maps, SIS and annealing."""
