"""Counts and proportions: a Poisson or binomial draw about a rate that the field sets."""
