"""Files in, and results fit for files."""
