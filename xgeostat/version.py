"""Versions of the package and of what it stores."""

__version__ = "0.3.0"

# The newest format that this release reads. Raise it, and add a migration and a file under tests/stored, whenever
# stored JSON changes meaning.
FORMAT_VERSION = 2
# Version 2 adds a model's posterior. What has none is still written as version 1, so that earlier releases read it.
FORMAT_WITHOUT_POSTERIOR = 1
