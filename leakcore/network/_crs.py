"""Coordinate systems, from PROJ's own database. Nothing here uses the internet."""

import re
from functools import cache, lru_cache

import numpy as np
import pyproj
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from leakcore._errors import SettingError
from leakcore._types import Floats
from leakcore.network._network import Network

pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
_MARGIN_DEGREES = 0.5


@cache
def _systems() -> list[tuple[str, str, str]]:
    found = query_crs_info("EPSG", [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS])
    return [(f"EPSG:{s.code}", s.name, getattr(s.area_of_use, "name", "")) for s in found]


def search_crs(query: str, limit: int = 20) -> list[tuple[str, str, str]]:
    """The code, name and area of the systems that match an EPSG code, or every word of a name or place."""
    words = re.findall(r"\w+", query.casefold().replace("epsg", " "))
    if not words:
        return []
    if exact := [system for system in _systems() if system[0] == f"EPSG:{' '.join(words)}"]:
        return exact
    found = [s for s in _systems() if all(word in f"{s[1]} {s[2]}".casefold() for word in words)]
    return sorted(found, key=lambda s: (-sum(word in s[1].casefold() for word in words), len(s[1])))[:limit]


@lru_cache(maxsize=16)
def read_crs(crs: str) -> pyproj.CRS:
    try:
        system = pyproj.CRS(f"EPSG:{crs.strip()}" if crs.strip().isdecimal() else crs)
    except pyproj.exceptions.CRSError:
        raise SettingError(f"'{crs[:60]}' is not a known coordinate system. Give a code such as EPSG:27700.") from None
    if not (system.is_projected or system.is_geographic):
        raise SettingError(f"{system.name} is not a coordinate system for maps.")
    return system


@lru_cache(maxsize=16)
def _transformer(crs: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(read_crs(crs), 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise SettingError(f"{read_crs(crs).name} cannot be converted to longitude and latitude.") from None


def to_lonlat(crs: str, xy: Floats) -> Floats:
    """WGS 84 longitude and latitude of each point; NaN where it is out of the system's range."""
    points = np.reshape(xy, (-1, 2))
    lonlat = np.column_stack(_transformer(crs).transform(points[:, 0].tolist(), points[:, 1].tolist()))
    lonlat[~(np.abs(lonlat) <= (180, 90)).all(axis=1)] = np.nan
    return lonlat.reshape(np.shape(xy))


def placement_error(network: Network, crs: str) -> str | None:
    """Why the network cannot be put on the globe at all."""
    name = read_crs(crs).name
    if not network.has_coordinates:
        return "The model has no coordinates of its own, so it cannot be placed on a map."
    if np.isnan(to_lonlat(crs, np.vstack([network.xy, *network.vertices.values()]))).any():
        return f"The model's coordinates are out of range for {name}."
    return None


def placement_warning(network: Network, crs: str) -> str | None:
    """Why this is unlikely to be the network's coordinate system."""
    if error := placement_error(network, crs):
        return error
    system, middle = read_crs(crs), np.median(network.xy, axis=0)
    if not _in_area(crs, middle):
        hint = " X and Y may be swapped." if _in_area(crs, middle[::-1]) else ""
        return f"The network lands outside the area that {system.name} is meant for.{hint}"
    straight = [pipe for pipe in network.pipes if pipe not in network.vertices]
    if not straight:
        return None
    start, end = to_lonlat(crs, network.xy)[network.link_nodes[straight].T]
    drawn = pyproj.Geod(ellps="WGS84").inv(*start.T.tolist(), *end.T.tolist())[2]
    ratio = float(np.median(drawn / network.length_m[straight]))
    if 0.6 < ratio < 1.5:
        return None
    hint = " Feet and metres may be mixed up." if 2.8 < ratio < 3.7 or 0.26 < ratio < 0.35 else ""
    return f"On the map, pipes are {ratio:.3g} times their stated length.{hint}"


def _in_area(crs: str, xy: Floats) -> bool:
    area, (lon, lat) = read_crs(crs).area_of_use, to_lonlat(crs, xy)
    if area is None:
        return True
    width = (area.east - area.west) % 360 or 360  # an area may cross the date line
    across = (lon - area.west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    return bool(across and area.south - _MARGIN_DEGREES <= lat <= area.north + _MARGIN_DEGREES)
