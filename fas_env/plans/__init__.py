"""Floor plans from DXF, GeoJSON, WKT and corner lists, as self-contained geometry in metres."""

from fas_env.plans.floor_plan import FloorPlan
from fas_env.plans.read import read_plan

__all__ = ["FloorPlan", "read_plan"]
