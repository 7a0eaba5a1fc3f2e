"""From the user's coordinates to `sites`: centred Cartesian (n, 3) arrays in which distance is Euclidean."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class Frame:
    """With `lonlat`, sites are in km along east, north and up at the centre, so distances are chords."""

    centre: Floats
    lonlat: bool

    @classmethod
    def around(cls, coordinates: Floats, lonlat: bool) -> "Frame":
        centre = (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
        if lonlat:
            # The seam goes in the widest gap between longitudes, wherever the date line is.
            longitudes = np.sort(coordinates[:, 0] % 360)
            gaps = np.diff(longitudes, append=longitudes[0] + 360)
            middle = (longitudes[gaps.argmax()] + gaps.max() / 2 + 180) % 360
            centre[0] = middle - 360 * (coordinates[:, 0].min() < 0 and middle > 180)
        return cls(centre, lonlat)

    @property
    def n_axes(self) -> int:
        """Of space, as the user gives it."""
        return len(self.centre)

    @property
    def n_space_columns(self) -> int:
        """The leading columns of a site, which hold its position."""
        return 3 if self.lonlat else self.n_axes

    def unwrap(self, coordinates: Floats) -> Floats:
        """Coordinates with longitudes made continuous across the data."""
        if not self.lonlat:
            return coordinates
        turns = np.rint((coordinates[:, 0] - self.centre[0]) / 360)
        return np.column_stack([coordinates[:, 0] - 360 * turns, coordinates[:, 1]])

    def sites(self, coordinates: Floats) -> Floats:
        if not self.lonlat:
            return np.pad(coordinates - self.centre, ((0, 0), (0, 3 - len(self.centre))))
        longitude = np.radians(self.unwrap(coordinates)[:, 0] - self.centre[0])
        latitude, tilt = np.radians(coordinates[:, 1]), np.radians(self.centre[1])
        outward, polar = np.cos(latitude) * np.cos(longitude), np.sin(latitude)
        east = np.cos(latitude) * np.sin(longitude)
        north = polar * np.cos(tilt) - outward * np.sin(tilt)
        up = polar * np.sin(tilt) + outward * np.cos(tilt) - 1
        return EARTH_RADIUS_KM * np.column_stack([east, north, up])

    def resolution(self, sites: Floats) -> float:
        """The distance below which two sites are one: the rounding of coordinates of this size."""
        magnitude = EARTH_RADIUS_KM if self.lonlat else np.abs(self.centre).max()
        return float(1e-9 * np.abs(sites).max() + 4e-15 * magnitude) or 1e-300
