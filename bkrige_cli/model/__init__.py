"""Observations, trend, the sampled vector and the log posterior."""
