"""Immutable descriptions of spatial structure and of neighbourhoods."""

# A stored model names its structures, so the built-in ones must exist before any model is read.
from . import structures as structures
