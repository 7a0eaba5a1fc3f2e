"""Sites, frames, grids, supports, anisotropy and neighbours."""
