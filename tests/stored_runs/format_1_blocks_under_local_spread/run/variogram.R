# The posterior median. Plugging it in ignores the uncertainty of the covariance.
# It is for the transformed values, as the report's model describes them.
library(gstat)
model <- vgm(psill = 0.306042, model = "Mat", range = 23.1662, kappa = 0.5, nugget = 0.077076)
