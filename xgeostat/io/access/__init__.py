"""Getting at the bytes of a file, on disk or at a URL, and what is said when that fails."""
