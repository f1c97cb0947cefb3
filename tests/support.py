"""Paths and marks that many tests use."""

import csv
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def needs_program(name):
    """Skips on a laptop without the program. CI installs them all, so there the test fails."""
    missing = shutil.which(name) is None and not os.environ.get("CI")
    return pytest.mark.skipif(missing, reason=f"{name} is not installed")


def data_rows(table):
    """The rows of a table in the shared data, or none where that is absent."""
    if not DATA.is_dir():
        return []
    with (DATA / table).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
