"""One driver for each part of the box."""
