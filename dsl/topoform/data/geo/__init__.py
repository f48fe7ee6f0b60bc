"""Line of sight over terrain and buildings. rasterio, pyproj and shapely load only when a file needs them."""

from topoform.data.geo import sight
from topoform.data.geo.diffraction import Obstruction, clearance
from topoform.data.geo.path_profiles import Profile, fresnel_shares, profile, profiles, tilt
from topoform.data.geo.shading import backdrop
from topoform.data.geo.sight import Sight, line_of_sight
from topoform.data.geo.surface import Surface, load_surface, system_of_maps

__all__ = [
    "Obstruction",
    "Profile",
    "Sight",
    "Surface",
    "backdrop",
    "clearance",
    "fresnel_shares",
    "line_of_sight",
    "load_surface",
    "profile",
    "profiles",
    "sight",
    "system_of_maps",
    "tilt",
]
