# Sequential simulation of parana with 30 neighbours and fixed parameters near the posterior median.
# Arguments: the data, cells along x and y, realisations.
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as.integer(arguments[2:4])
data <- read.csv(arguments[1])
grid <- expand.grid(x = seq(150, 750, length.out = counts[1]), y = seq(70, 435, length.out = counts[2]))
set.seed(1)
fields <- krige(rain ~ x + y, ~ x + y, data, grid, vgm(1900, "Exp", 525, 400), nmax = 30, nsim = counts[3], debug.level = 0)
cat(sprintf('{"cells": %d}\n', nrow(fields)))
