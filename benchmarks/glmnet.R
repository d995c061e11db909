# Rscript glmnet.R FAMILY FOLDER...: cv.glmnet on each folder's train.csv, whose last column is the
# target. Writes the predictions for test.csv, and prints the best warm time and the features kept.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
for (folder in arguments[-1]) {
  train <- as.matrix(read.csv(file.path(folder, "train.csv"), header = FALSE))
  test <- as.matrix(read.csv(file.path(folder, "test.csv"), header = FALSE))
  x <- train[, -ncol(train)]
  y <- train[, ncol(train)]
  best <- Inf
  for (run in 1:3) {
    set.seed(0)
    began <- Sys.time()
    model <- suppressWarnings(cv.glmnet(x, y, family = arguments[1]))
    best <- min(best, as.numeric(Sys.time() - began, units = "secs"))
    if (best > 2) break
  }
  guess <- drop(predict(model, test, s = "lambda.min", type = "response"))
  write.table(guess, file.path(folder, "guess.csv"), row.names = FALSE, col.names = FALSE)
  weights <- coef(model, s = "lambda.min")
  if (is.list(weights)) weights <- Reduce(`+`, lapply(weights, abs))
  cat(best, sum(weights[-1] != 0), "\n")
}
