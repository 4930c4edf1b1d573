"""Experimental variograms, and least-squares fits of models to them."""
