"""A shim for tools that want one; the project is described in pyproject.toml."""

from setuptools import setup

setup()
