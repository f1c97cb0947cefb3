"""The thresholds that a technician tunes."""

from typing import Literal

from pydantic import Field

from crashbox.config.section import Section


class DetectionSettings(Section):
    profile: Literal["road", "paper"] = "road"
    threshold_g: float = Field(3.5, ge=1.5, le=15)
    alpha: float = Field(0.33, ge=0.01, le=1)
    chi2_threshold: float = Field(16.3, ge=1, le=100_000)
    min_delta_v_kmh: float = Field(6.5, ge=1, le=40)
