"""A spread that varies over the map: a calibration of the predictive laws, on top of the posterior."""
