"""Everything that shares the modem's one command channel. The courier gives each its turn."""
