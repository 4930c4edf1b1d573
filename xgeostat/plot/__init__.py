"""Pictures of results. matplotlib is slow to import, so only the functions that draw import it."""
