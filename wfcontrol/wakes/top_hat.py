"""The two wakes with one uniform deficit."""

from wfcontrol.wakes.shapes.frandsen import FrandsenWake
from wfcontrol.wakes.shapes.jensen import JensenWake

__all__ = ["FrandsenWake", "JensenWake"]
