"""The names, units and bounds of an MSD's fields."""

from typing import Any

Msd = dict[str, Any]  # as JSON shows it, under the standard's own member names

MAX_BYTES = 140
MAX_ADDITIONAL_BYTES = 94

VEHICLE_TYPES = (
    "M1", "M2", "M3", "N1", "N2", "N3", "L1e", "L2e", "L3e", "L4e", "L5e", "L6e", "L7e",
    "O", "R", "S", "T", "G", "SA", "SB", "SC", "SD", "other",
)  # fmt: skip
VEHICLE_TYPE_BY_LOWER_CASE = {name.lower(): name for name in VEHICLE_TYPES}

VIN_ALPHABET = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
VIN_PARTS = {"isowmi": 3, "isovds": 6, "isovisModelyear": 1, "isovisSeqPlant": 7}

STORAGE_FLAGS = (
    "gasolineTankPresent",
    "dieselTankPresent",
    "compressedNaturalGas",
    "liquidPropaneGas",
    "electricEnergyStorage",
    "hydrogenStorage",
    "otherStorage",
)

MAS_PER_DEGREE = 3_600_000  # positions are in milliarcseconds
MAS_PER_DELTA = 100
DEGREES_PER_DIRECTION = 2

OCTETS = range(256)
TIMESTAMPS = range(2**32)
LATITUDES = range(-90 * MAS_PER_DEGREE, 90 * MAS_PER_DEGREE + 1)
LONGITUDES = range(-180 * MAS_PER_DEGREE, 180 * MAS_PER_DEGREE + 1)
DIRECTIONS = range(360 // DEGREES_PER_DIRECTION)
DELTAS = range(-512, 512)

UNKNOWN_VIN = "0" * 17  # by custom: the standard defines none
UNKNOWN_TIMESTAMP = 0
UNKNOWN_COORDINATE = 2**31 - 1
UNKNOWN_DIRECTION = 255
