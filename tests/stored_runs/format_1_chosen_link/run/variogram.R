# The posterior median. Plugging it in ignores the uncertainty of the covariance.
# It is for the transformed values, as the report's model describes them.
library(gstat)
model <- vgm(psill = 0.915687, model = "Mat", range = 43.3571, kappa = 0.5, nugget = 0.0496091)
