"""Families, structures and their sum: between supports, at lags and as spectra."""
