"""Threads and wiring: the only package that joins the others into a running box."""
