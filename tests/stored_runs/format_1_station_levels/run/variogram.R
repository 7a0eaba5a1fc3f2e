# The posterior median. Plugging it in ignores the uncertainty of the covariance.
# Time is the last coordinate.
library(gstat)
model <- vgm(psill = 1.43905, model = "Mat", range = 1.02962e+08, kappa = 0.5, anis = c(0, 90, 0, 1e-07, 1e-07), nugget = 0.201969)
model <- vgm(psill = 0.465048, model = "Mat", range = 6.06191e+07, kappa = 0.5, anis = c(90, 0, 0, 1, 1e-07), add.to = model)
model <- vgm(psill = 0.168378, model = "Mat", range = 25.1304, kappa = 0.5, anis = c(90, 0, 0, 1, 0.1024097), add.to = model)
