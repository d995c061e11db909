"""Predicted ratings: tuning the low-rank fit, refining it, and the fitted `Predictor`."""
