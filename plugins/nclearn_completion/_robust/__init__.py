"""Robust principal components: a low-rank matrix under gross errors and gaps."""
