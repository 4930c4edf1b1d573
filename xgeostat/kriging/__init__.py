"""The one kriging estimator, its variants, and the systems that it solves."""
