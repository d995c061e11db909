"""The estimators: checking what they are given, tuning, and keeping the result."""
