"""What a fitted model means: its chosen features, its curves, and cautions about them."""
