# usage: Rscript ranger_forest.R TRAIN TEST OUT   A quantile forest with its defaults; writes 50 quantiles a row.
arguments <- commandArgs(TRUE)
train <- read.csv(arguments[1], stringsAsFactors = TRUE)
test <- read.csv(arguments[2])
for (name in names(train)[sapply(train, is.factor)]) {
  known <- test[[name]] %in% levels(train[[name]])
  commonest <- names(sort(table(train[[name]]), decreasing = TRUE))[1]
  test[[name]] <- factor(ifelse(known, test[[name]], commonest), levels(train[[name]]))
}
forest <- ranger::ranger(value ~ ., train, quantreg = TRUE, respect.unordered.factors = "order", seed = 1)
found <- predict(forest, test, type = "quantiles", quantiles = seq(0.01, 0.99, 0.02))
write.csv(found$predictions, arguments[3], row.names = FALSE)
