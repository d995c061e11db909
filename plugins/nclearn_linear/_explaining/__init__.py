"""What a fitted model means: the shapes of its curves, and cautions."""
