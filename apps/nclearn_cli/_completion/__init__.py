"""`nclearn complete`, `recommend` and `add`: logs of users and items, and tables with holes."""
