# The posterior median. Plugging it in ignores the uncertainty of the covariance.
# It is for the transformed values, as the report's model describes them.
library(gstat)
model <- vgm(psill = 0.621961, model = "Mat", range = 94.8327, kappa = 0.5, nugget = 0.0836998)
