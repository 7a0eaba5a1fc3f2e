"""Answers that are a function of several fields."""
