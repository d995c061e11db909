"""Robust PCA: a low-rank matrix under gross errors and missing entries."""
