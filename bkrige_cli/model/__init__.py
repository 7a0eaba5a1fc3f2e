"""Parameters, priors, trend and the log posterior."""
