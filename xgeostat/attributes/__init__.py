"""Seismic attributes at the wells: reading, ranking and combining them."""
