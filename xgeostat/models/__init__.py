"""Immutable descriptions of spatial structure and of neighbourhoods."""
