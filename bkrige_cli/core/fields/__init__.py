"""Prediction, simulation and scoring, given a model and draws."""
