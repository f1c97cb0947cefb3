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
    severe_delta_v_kmh: float = Field(25, ge=10, le=60)
    soft_delta_v_kmh: float = Field(16, ge=12, le=60)
    vibration_kmh_per_g: float = Field(6, ge=0, le=20)
    max_allowance_kmh: float = Field(6, ge=0, le=15)
    fall_height_m: float = Field(2.5, ge=1, le=20)
    rollover_deg: float = Field(60, ge=45, le=150)
    rollover_hold_s: float = Field(2.5, ge=1, le=30)
