"""Profiles turned the right way up, and worn rails laid over the new one."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from reliability.arrays import FloatArray
from reliability.rail.profiles import (
    BACK_TO_TAPE_MM,
    GAUGE_DEPTH_MM,
    STRIP_MM,
    Rail,
    Wheel,
    resampled,
)
from reliability.rail.shapes import inclined
from shm.errors import ShmError
from shm.rail.profile_files import read_points
from shm.rail.study import Profiles, WearSite

_SIDE_MM = (16.0, 30.0)
_DEEPEST_MM = 34.0
_MOST_WEAR_MM, _MOST_FLOW_MM = 20.0, 8.0


def read_wheel(profiles: Profiles) -> Wheel:
    path = profiles.wheel_file
    points = read_points(path, "wheel")
    y_mm, z_mm = resampled(points, 0.5).T
    middle = np.abs(y_mm - (y_mm.min() + y_mm.max()) / 2) < np.ptp(y_mm) / 8
    tread_mm = np.median(z_mm[middle])
    # The flange is the one crest that lies between the profile's ends.
    for up in (1, -1):
        height_mm = up * (z_mm - tread_mm)
        tip = height_mm.argmax()
        if 15 < height_mm[tip] < 50 and 2 < tip < len(y_mm) - 3:
            break
    else:
        raise ShmError(
            f"{path}: no flange is found.\nA wheel's profile must run over the flange's tip, "
            "15 to 50 mm above the tread."
        )
    outward = 1 if y_mm[tip] < y_mm[middle][0] else -1
    points = points[:: 1 if outward * y_mm[0] < outward * y_mm[-1] else -1] * (outward, up)
    back_mm = points[:, 0].min()
    # The file's origin is on the tape circle or on the wheel's back. Failing those, it must show
    # the back itself, as a face at least 5 mm high.
    origins = [origin for origin in (0.0, -BACK_TO_TAPE_MM) if -1 < back_mm - origin < 8]
    if not origins and np.ptp(points[points[:, 0] < back_mm + 1, 1]) < 5:
        raise ShmError(
            f"{path}: the wheel's back cannot be placed.\nMeasure y from the back, or from the "
            f"tape circle {BACK_TO_TAPE_MM:g} mm from it."
        )
    points[:, 0] -= (*origins, back_mm)[0] + BACK_TO_TAPE_MM
    if points[:, 0].max() < 25:
        raise ShmError(
            f"{path}: the profile stops short of the tread's outer part. Measure it all."
        )
    return Wheel.of(points, profiles.wheel_radius_mm, profiles.smoothing_mm)


class RailFiles:
    """The new rail, and the wear of measured ones against it."""

    def __init__(self, profiles: Profiles) -> None:
        self._profiles = profiles
        points = self._head(profiles.rail_file, profiles.rail_mirror, profiles.rail_inclination)
        if points[:, 1].max() - max(points[0, 1], points[-1, 1]) < GAUGE_DEPTH_MM + 1:
            raise ShmError(
                f"{profiles.rail_file}: the new rail must reach {GAUGE_DEPTH_MM + 1:g} mm below "
                "its top on both sides, so that the gauge can be placed. Use a whole head."
            )
        self.new = Rail.of(points, profiles.smoothing_mm)
        self._origin_mm = points[0] - (self.new.y_mm[0], self.new.z_mm[0])

    def wear_mm(self, site: WearSite) -> FloatArray:
        """Read a worn profile, and return its wear on each strip of the new rail."""
        own, usual = site.rail_inclination, self._profiles.rail_inclination
        points = self._head(site.file, site.mirror, usual if own is None else own)
        points = resampled(points, STRIP_MM / 2, self._profiles.smoothing_mm)
        points = (
            points - self._origin_mm if site.aligned else self._aligned_to_new(site.file, points)
        )
        wear_mm = self.new.wear_to(points)
        known = np.isfinite(wear_mm)
        if known[self.new.z_mm > -GAUGE_DEPTH_MM].mean() < 0.6:
            raise ShmError(
                f"{site.file}: it covers too little of the new rail's head.\n"
                "Check that it is whole and, with aligned = true, on the new rail's axes."
            )
        most_mm, least_mm = np.nanmax(wear_mm), np.nanmin(wear_mm[self.new.z_mm > -_SIDE_MM[0]])
        if most_mm > _MOST_WEAR_MM or least_mm < -_MOST_FLOW_MM:
            raise ShmError(
                f"{site.file}: it lies from {most_mm:.1f} mm inside the new rail to "
                f"{-least_mm:.1f} mm outside it, which is not wear.\nCheck that it is the same "
                "type of rail, and whether it needs mirror or aligned."
            )
        # Beyond the measured part the wear carries on unchanged, with the corner rounded.
        stations_mm = self.new.stations_mm
        filled = np.interp(stations_mm, stations_mm[known], wear_mm[known])
        near_end = np.minimum(4 * gaussian_filter1d(1.0 * ~known, 2 / STRIP_MM), 1)
        blended: FloatArray = filled + near_end * (gaussian_filter1d(filled, 2 / STRIP_MM) - filled)
        return blended

    def _head(self, path: Path, mirror: bool, inclination: float) -> FloatArray:
        """Read a rail's head from gauge face to field face with z up, as it stands in the track."""
        points = read_points(path, "rail") * (-1 if mirror else 1, 1)
        # The running surface is the side on which the outline is closed.
        if np.median(points[:, 1]) < (points[0, 1] + points[-1, 1]) / 2:
            points[:, 1] *= -1
        points = inclined(points, inclination)
        top = points[:, 1].argmax()
        below = np.flatnonzero(points[:, 1] < points[top, 1] - _DEEPEST_MM)
        points = points[
            below[below < top].max(initial=-1) + 1 : below[below > top].min(initial=len(points))
        ]
        if len(points) < 10 or not 40 < np.ptp(points[:, 0]) < 95 or np.ptp(points[:, 1]) < 3:
            raise ShmError(f"{path}: this is not the outline of a rail's head. Check the file.")
        return points[:: 1 if points[0, 0] < points[-1, 0] else -1]

    def _aligned_to_new(self, path: Path, points: FloatArray) -> FloatArray:
        """Move a worn profile onto the new rail's axes.

        The field faces are put together, since no wheel touches them, and the crown just inside the
        new one.
        """
        new = np.c_[self.new.y_mm, self.new.z_mm]
        points = points - (0, points[:, 1].max())
        for _ in range(3):
            faces = [each[each[:, 1].argmax() :] for each in (new, points)]
            lowest_mm = max(faces[0][-1, 1], faces[1][-1, 1], -_SIDE_MM[1])
            if lowest_mm > -_SIDE_MM[0]:
                raise ShmError(
                    f"{path}: it does not reach {_SIDE_MM[0]:g} mm down the field side, so it "
                    "cannot be laid over the new rail.\nExport it on the new rail's axes, and "
                    "set aligned = true."
                )
            depths_mm = np.linspace(_SIDE_MM[0], -lowest_mm, 20)
            sides = [np.interp(depths_mm, np.maximum.accumulate(-f[:, 1]), f[:, 0]) for f in faces]
            points[:, 0] += np.median(sides[0] - sides[1])
            crown = np.abs(self.new.angles_rad) < 0.2
            points[:, 1] += np.nanmin(self.new.wear_to(points)[crown])
        return points
