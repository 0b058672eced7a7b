"""Ray lists: each receiver's rays at one point, which give its channel everywhere near that point."""

from fas_env.channels.rays.ray_list import RayList
from fas_env.channels.rays.reading import read_rays
from fas_env.channels.rays.sionna import from_sionna

__all__ = ["RayList", "from_sionna", "read_rays"]
