"""Lists of what each user would take next, as a weighted sum of signals."""
