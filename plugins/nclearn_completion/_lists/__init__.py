"""Top-N recommendation: items ranked by a weighted sum of signals."""
