"""Cores, executors and compiled primitives. Knows nothing of statistics."""
