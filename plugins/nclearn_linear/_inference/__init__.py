"""Which features to believe, and intervals for their effects."""
