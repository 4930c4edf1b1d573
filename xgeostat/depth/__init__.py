"""Depth conversion: from time horizons and well tops to depth surfaces."""
