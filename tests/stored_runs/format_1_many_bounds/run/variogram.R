# The posterior median. Plugging it in ignores the uncertainty of the covariance.
library(gstat)
model <- vgm(psill = 10.0989, model = "Mat", range = 55.2128, kappa = 0.5, nugget = 0.26499)
