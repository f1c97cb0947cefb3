"""Which number to call for help, found offline from the position and the mobile network."""
