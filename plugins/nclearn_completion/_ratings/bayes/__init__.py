"""Bayesian matrix factorisation, whose posterior mean may replace the penalised fit."""
