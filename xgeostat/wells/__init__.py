"""Wells: tables, tracks, declustering and upscaling."""
