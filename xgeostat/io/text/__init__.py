"""Text files, and the tables in them: encodings, headers, separators, cells and columns."""
