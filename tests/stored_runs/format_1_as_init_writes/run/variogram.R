# The posterior median. Plugging it in ignores the uncertainty of the covariance.
# It is for the transformed values, as the report's model describes them.
library(gstat)
model <- vgm(psill = 5.80296, model = "Mat", range = 33.7425, kappa = 1.64985, nugget = 1.59678)
