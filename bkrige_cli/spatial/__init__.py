"""Geometry and correlation: Matérn, anisotropy, grids, supports, neighbours."""
