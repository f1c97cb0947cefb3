"""Runs that measure the product. `python -m bench` gives the figures of docs/performance.md."""
