"""The cellular modem."""
