"""Data, trend, the sampled vector and the log posterior."""
