"""Rating prediction: tuning the penalised fit, Bayesian averaging, and the fitted model."""
