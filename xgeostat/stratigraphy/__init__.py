"""Zones, horizons and tops, and flattening between them."""
