"""Gaussian and indicator simulation: SGS, SIS, and unconditional fields that are conditioned by kriging."""
