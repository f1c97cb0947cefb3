"""A crash detector for any car."""

__version__ = "0.1.0"
