"""`nclearn fit`: from a file to a linear model, and its report."""
