"""Shrunk effects of covariates, linear and smooth, as penalised columns of the trend."""
