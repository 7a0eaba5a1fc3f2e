"""A map's classes as polygons that tile its ground. Contours come from ContourPy, and the overlay from shapely."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.geometry.frame import EARTH_RADIUS_KM
from bkrige_cli.core.geometry.grid import Grid

SNAP = 1e-6  # of a cell: vertices are rounded to this, so that lines which nearly meet do meet
LARGEST = 1e300


@dataclass(frozen=True)
class Ground:
    """The part of a grid in plan that is mapped."""

    grid: Grid
    shape: Any  # a polygon, or several

    @classmethod
    def of(cls, grid: Grid, is_mapped: Bools, boundary: Any = None) -> "Ground":
        """`is_mapped` is (y, x). With a `boundary`, the ground goes up to its very edge."""
        import shapely

        ends = [
            (start - step / 2, start + step * (count - 0.5))
            for start, step, count in zip(grid.starts, grid.steps, grid.counts)
        ]
        box = shapely.box(*np.transpose(ends).ravel())
        if boundary is None:
            return cls(grid, box & _above(grid, is_mapped.astype(float), 0.5))
        is_hole = ~is_mapped & shapely.contains_xy(boundary, *np.meshgrid(grid.axis(0), grid.axis(1)))
        return cls(grid, (box & boundary) - _above(grid, is_hole.astype(float), 0.5))

    def classes(self, values: Floats, limits: Sequence[float], least_area: float = 0.0) -> dict[int, Any]:
        """By its number, the polygons of each class that occurs. Class k lies from limits[k - 1] to limits[k].

        `values` are (y, x), and NaN where masked. The ground is cut along every contour, so the pieces can neither
        overlap nor leave a gap.
        """
        import shapely

        filled = _filled(values)
        above = [_above(self.grid, filled, limit) for limit in limits]
        pieces, inner = self._cut_along(above)
        return self._zones(pieces, np.sum([shapely.contains_xy(own, *inner.T) for own in above], axis=0), least_area)

    def likeliest(self, probabilities: Floats, least_area: float = 0.0) -> dict[int, Any]:
        """As `classes`, from each one's probability (classes, y, x).

        Where three meet, their outlines leave a speck, which takes the likeliest class of its cell.
        """
        import shapely

        filled = np.array(list(map(_filled, probabilities)))
        runner_up, best = np.sort(filled, axis=0)[-2:]
        leading = [_above(self.grid, own - np.where(own == best, runner_up, best), 0.0) for own in filled]
        pieces, inner = self._cut_along(leading)
        places = np.rint((inner - self.grid.starts) / self.grid.steps).astype(np.intp)
        columns, rows = np.clip(places, 0, np.array(self.grid.counts) - 1).T
        is_inside = np.array([shapely.contains_xy(own, *inner.T) for own in leading])
        return self._zones(pieces, (is_inside + filled[:, rows, columns]).argmax(axis=0), least_area)

    def _cut_along(self, above: list[Any]) -> tuple[Any, Floats]:
        """The ground's pieces between these shapes' outlines, and a point (pieces, 2) in each."""
        import shapely

        outline = shapely.get_rings(shapely.get_parts(self.shape))
        contours = shapely.get_rings(shapely.get_parts(above))
        snap = 10.0 ** np.floor(np.log10(SNAP * min(self.grid.steps)))
        lines = shapely.union_all([*outline, *contours], grid_size=snap)
        pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        inner = shapely.get_coordinates(shapely.point_on_surface(pieces))
        is_ground = shapely.contains_xy(self.shape, *inner.T)
        return pieces[is_ground], inner[is_ground]

    def _zones(self, pieces: Any, numbers: Ints, least_area: float) -> dict[int, Any]:
        zones = _dissolved(pieces, numbers)
        return self._without_specks(zones, least_area) if least_area else zones

    def areas(self, shapes: Any) -> Floats:
        """On the globe, in square km, by Lambert's cylindrical equal-area projection."""
        import shapely

        if not self.grid.periodic_x:
            return shapely.area(shapes)

        def projected(degrees: Floats) -> Floats:
            angles = np.radians(degrees)
            return EARTH_RADIUS_KM * np.column_stack([angles[:, 0], np.sin(angles[:, 1])])

        return shapely.area(shapely.transform(shapely.segmentize(shapes, min(self.grid.steps)), projected))

    def _without_specks(self, zones: dict[int, Any], least_area: float) -> dict[int, Any]:
        """Each small patch takes the class of the larger neighbour with which it shares most edge. Islands stay."""
        import shapely

        while True:
            patches, owners = shapely.get_parts(list(zones.values()), return_index=True)
            numbers = np.array(list(zones))[owners]
            areas = self.areas(patches)
            small = np.flatnonzero(areas < least_area)
            which, neighbours = shapely.STRtree(patches).query(patches[small], predicate="intersects")
            specks = small[which]
            ranks = np.argsort(np.argsort(areas, kind="stable"))
            is_larger = ranks[neighbours] > ranks[specks]
            specks, neighbours = specks[is_larger], neighbours[is_larger]
            shared = _shared_lengths(patches[specks], patches[neighbours])
            joins = {specks[k]: neighbours[k] for k in np.argsort(shared, kind="stable") if shared[k] > 0}
            if not joins:
                return zones
            for speck in sorted(joins, key=lambda patch: -ranks[patch]):
                numbers[speck] = numbers[joins[speck]]
            zones = _dissolved(patches, numbers)


def _shared_lengths(specks: Any, neighbours: Any) -> Floats:
    """The edges of each speck that lie on its neighbour. This spares an overlay with a large polygon."""
    import shapely

    rings, owners = shapely.get_rings(specks, return_index=True)
    vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
    speck_of = owners[ring_of]
    shapely.prepare(neighbours)
    is_on = shapely.intersects_xy(neighbours[speck_of], *vertices.T)
    is_shared = is_on[:-1] & is_on[1:] & (np.diff(ring_of) == 0)
    lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
    return np.bincount(speck_of[:-1], lengths * is_shared, len(specks))


def _dissolved(pieces: Any, numbers: Ints) -> dict[int, Any]:
    import shapely

    return {int(k): shapely.make_valid(shapely.coverage_union_all(pieces[numbers == k])) for k in np.unique(numbers)}


def _filled(values: Floats) -> Floats:
    """Each masked cell takes the nearest value, so that contours run on to the ground's edge."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return np.clip(values[tuple(nearest)], -LARGEST, LARGEST)


def _above(grid: Grid, values: Floats, level: float) -> Any:
    """The polygons in which `values` (y, x) exceed the level. They reach past the grid's edge."""
    import contourpy
    import shapely

    xs, ys = (
        start + step * np.arange(-1, count + 1) for start, step, count in zip(grid.starts, grid.steps, grid.counts)
    )
    generator = contourpy.contour_generator(xs, ys, np.pad(values, 1, mode="edge"), fill_type="OuterOffset")
    found: Any = generator.filled(level, np.inf)
    polygons = []
    for vertices, offsets in zip(*found):
        shell, *holes = np.split(vertices, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    parts = (
        shapely.get_parts(shapely.make_valid(polygons, method="structure", keep_collapsed=False)) if polygons else []
    )
    whole = shapely.MultiPolygon(list(parts))
    shapely.prepare(whole)
    return whole
