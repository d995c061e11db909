"""What a table's columns are, and how they become numbers. `nclearn.tables` is its front."""
