"""Safe, resumable output: where a result goes and how it gets there whole, whatever its format."""
