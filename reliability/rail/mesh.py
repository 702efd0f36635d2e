"""A structured mesh of the rail's section: a fan through the head, then the web and the foot."""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.profiles import Rail

# Below the head every rail is given the web and foot of a 60E1: depth and half-width, in mm.
_STEM_MM = np.array([(51.0, 10.0), (64.0, 8.25), (102.0, 8.25), (140.5, 10.0)])
_FOOT_MM = np.array([(154.0, 30.0), (161.0, 75.0), (172.0, 75.0)])
_SIDE_DEPTH_MM = 37.5
_GROWTH = 0.25
USUAL_HALF_MM = 3.0
_FINEST = 0.25


@dataclass(frozen=True, eq=False)
class SectionMesh:
    """The corners of the mesh's elements, shaped (column, row). Row 0 is the running surface."""

    y_mm: FloatArray
    z_mm: FloatArray
    stations_mm: FloatArray
    """Each column's place round the head, as `Rail.stations_mm` counts it."""
    depths_mm: FloatArray
    """The depth of each row, along its column, for the rows that follow the surface."""


def section_mesh(rail: Rail, contacts_mm: FloatArray, size_mm: float) -> SectionMesh:
    """Mesh the section, finely under each contact and in thin rows at the top.

    `contacts_mm` has rows of a station and a half-width. Elements are `size_mm` wide under a
    contact of usual width, and less under a narrow one.
    """
    stations = _outline(rail)[0]
    centres, halves = contacts_mm.T[..., None]
    beyond = np.maximum(np.abs(stations - centres) - halves - 0.5, 0)
    under = np.clip(halves / USUAL_HALF_MM, _FINEST, 1)
    density = 1 / (size_mm * (under + 2 * _GROWTH * beyond).min(axis=0))
    elements = np.r_[0, np.cumsum(np.diff(stations) * (density[1:] + density[:-1]) / 2)]
    columns = np.interp(np.linspace(0, elements[-1], round(elements[-1]) + 1), elements, stations)
    top, directions, lengths_mm = _rays(rail, columns)
    across = np.interp(columns, stations[[0, -1]], (-1, 1))
    below = [
        np.c_[rail.pole_mm[0] + half_mm * across, np.full(len(columns), -depth_mm)]
        for depth_mm, half_mm in (*_STEM_MM, *_FOOT_MM)
    ]
    depths = [0.0]
    while depths[-1] < 0.45 * lengths_mm.min():
        # Traction puts the greatest index on the surface itself, so the first row is very thin.
        thickness = min(0.05 + 2 * depths[-1], 0.35 + _GROWTH * depths[-1])
        depths.append(min(depths[-1] + size_mm * thickness, 0.7 * lengths_mm.min()))
    head = [top + directions * depth_mm for depth_mm in depths]
    corners = np.stack([*head, (2 * head[-1] + below[0]) / 3, *below], axis=1)
    return SectionMesh(corners[..., 0], corners[..., 1], columns, np.array(depths))


def under_surface(
    rail: Rail, stations_mm: FloatArray, depths_mm: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return y and z of points that are given by the mesh's stations and depths."""
    top, directions, _ = _rays(rail, stations_mm)
    points = top + directions * depths_mm[..., None]
    return points[..., 0], points[..., 1]


def _rays(rail: Rail, stations_mm: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the start, direction and length of the columns, from the surface to the web's top."""
    stations, *outline = _outline(rail)
    top = np.stack([np.interp(stations_mm, stations, each) for each in outline], axis=-1)
    depth_mm, half_mm = _STEM_MM[0]
    neck_mm = rail.pole_mm[0] + np.interp(stations_mm, stations[[0, -1]], (-half_mm, half_mm))
    rays = np.stack([neck_mm, np.full_like(neck_mm, -depth_mm)], axis=-1) - top
    lengths_mm = np.linalg.norm(rays, axis=-1)
    return top, rays / lengths_mm[..., None], lengths_mm


def _outline(rail: Rail) -> FloatArray:
    """Return stations, y and z of the head's outline, with each side ending at the same depth."""
    kept = np.c_[rail.stations_mm, rail.y_mm, rail.z_mm][rail.z_mm > 1 - _SIDE_DEPTH_MM]
    ends = []
    for (station_mm, y_mm, z_mm), way in ((kept[0], -1), (kept[-1], 1)):
        drops = np.linspace(0, _SIDE_DEPTH_MM + z_mm, 30)[1:]
        ends.append(np.c_[station_mm + way * drops, np.full(len(drops), y_mm), z_mm - drops])
    return np.vstack([ends[0][::-1], kept, ends[1]]).T
