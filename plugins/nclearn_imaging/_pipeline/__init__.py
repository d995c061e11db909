"""What surrounds a method: its configuration, tiles, variance stabilisation and the pyramid."""
