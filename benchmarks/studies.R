# Rscript studies.R FOLDER CLASS ALPHA: cv.glmnet on the folder's x.mtx and y.txt, which holds two
# classes, or times and events. Prints the warm time, its CPU time, and the coefficients.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
x <- as(readMM(file.path(arguments[1], "x.mtx")), arguments[2])
y <- as.matrix(read.table(file.path(arguments[1], "y.txt")))
settings <- list(family = "binomial")
if (ncol(y) == 2) {
  colnames(y) <- c("time", "status")
  settings <- list(family = "cox", nfolds = 5, nlambda = 30, alpha = as.numeric(arguments[3]))
}
fit <- function() suppressWarnings(do.call(function(...) cv.glmnet(x, y, ...), settings))
for (run in 1:2) {
  set.seed(0)
  took <- system.time(model <- fit())
  if (took[3] > 2) break
}
cat(took[3], took[1] + took[2], tail(as.numeric(coef(model, s = "lambda.min")), ncol(x)))
