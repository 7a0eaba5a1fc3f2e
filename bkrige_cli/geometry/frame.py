"""From the user's coordinates to `sites`: centred Cartesian arrays in which distance is Euclidean.

Coordinates are (n, d), with any time last. Sites are (n, 3), padded with zeros, or (n, 4) if time needs the room.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.geometry import longitude

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class Frame:
    """With `lonlat`, sites are in km along east, north and up at the centre, so distances are chords."""

    centre: Floats  # (d,)
    lonlat: bool
    pace: float | None = None  # the distance that stands for a unit of time, so that both have a like extent

    @classmethod
    def around(cls, coordinates: Floats, lonlat: bool, has_time: bool = False) -> "Frame":
        if has_time:
            space, times = cls.around(coordinates[:, :-1], lonlat), coordinates[:, -1]
            pace = (np.ptp(space.sites(coordinates[:, :-1]), axis=0).max() or 1) / (np.ptp(times) or 1)
            return cls(np.append(space.centre, (times.min() + times.max()) / 2), lonlat, float(pace))
        centre = (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
        if lonlat:
            centre[0] = longitude.middle(coordinates[:, 0])
        return cls(centre, lonlat)

    @property
    def n_axes(self) -> int:
        """Of space, as the user gives it."""
        return len(self.centre) - self.has_time

    @property
    def has_time(self) -> bool:
        return self.pace is not None

    @property
    def n_site_columns(self) -> int:
        return max(3, self.n_space_columns + self.has_time)

    @property
    def n_space_columns(self) -> int:
        """The leading columns of a site, which hold its position. Time is the next."""
        return 3 if self.lonlat else self.n_axes

    def unwrap(self, coordinates: Floats) -> Floats:
        """Coordinates with longitudes made continuous across the data."""
        return longitude.near(coordinates, self.centre[0]) if self.lonlat else coordinates

    def sites(self, coordinates: Floats) -> Floats:
        sites = np.zeros((len(coordinates), self.n_site_columns))
        sites[:, : self.n_space_columns] = (
            self._on_globe(coordinates) if self.lonlat else (coordinates - self.centre)[:, : self.n_axes]
        )
        if self.pace is not None:
            sites[:, self.n_space_columns] = self.pace * (coordinates[:, -1] - self.centre[-1])
        return sites

    def site_offsets(self, offsets: list[Floats]) -> list[Floats]:
        """Offsets along each axis of a planar grid, as distances between sites."""
        return offsets if self.pace is None else [*offsets[:-1], self.pace * offsets[-1]]

    def _on_globe(self, coordinates: Floats) -> Floats:
        bearing = np.radians(self.unwrap(coordinates)[:, 0] - self.centre[0])
        latitude, tilt = np.radians(coordinates[:, 1]), np.radians(self.centre[1])
        outward, polar = np.cos(latitude) * np.cos(bearing), np.sin(latitude)
        east = np.cos(latitude) * np.sin(bearing)
        north = polar * np.cos(tilt) - outward * np.sin(tilt)
        up = polar * np.sin(tilt) + outward * np.cos(tilt) - 1
        return EARTH_RADIUS_KM * np.column_stack([east, north, up])

    def resolution(self, sites: Floats) -> float:
        """The distance below which two sites are one: the rounding of coordinates of this size."""
        magnitude = EARTH_RADIUS_KM if self.lonlat else np.abs(self.centre[: self.n_axes]).max()
        magnitude = max(magnitude, (self.pace or 0) * abs(self.centre[-1]))
        return float(1e-9 * np.abs(sites).max() + 4e-15 * magnitude) or 1e-300
