"""What the reader makes of a file, and the config with which to read it."""

from ._describe import describe

__all__ = ["describe"]
