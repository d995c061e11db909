"""What `nclearn fit` and `nclearn predict` do between reading their options and printing."""
