"""Exact and Vecchia algebra behind one protocol."""
