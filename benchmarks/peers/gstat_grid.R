# Kriging or sequential simulation on a grid, with a fixed exponential variogram near the posterior median.
# Arguments: the data, the formula, partial sill, scale, nugget, neighbours, realisations (0 to krige),
# and then each axis's name, first centre, last centre and count.
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[3:7])
axes <- matrix(arguments[-(1:7)], nrow = 4)
centres <- lapply(seq_len(ncol(axes)), function(k) seq(as.numeric(axes[2, k]), as.numeric(axes[3, k]), length.out = as.numeric(axes[4, k])))
grid <- expand.grid(setNames(centres, axes[1, ]))
data <- read.csv(arguments[1])
data <- data[!duplicated(data[axes[1, ]]), ]
model <- vgm(numbers[1], "Exp", numbers[2], numbers[3])
# Without a given mean, simulation would first solve for it with all the data at once.
beta <- if (numbers[5] > 0) coef(lm(as.formula(arguments[2]), data))
set.seed(1)
found <- krige(as.formula(arguments[2]), reformulate(axes[1, ]), data, grid, model, beta = beta, nmax = numbers[4], nsim = numbers[5], debug.level = 0)
cat(sprintf('{"cells": %d}\n', nrow(found)))
