"""Iterative importance sampling with normal mixtures, given only a log density."""
