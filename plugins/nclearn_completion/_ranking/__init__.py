"""Who would take what: completing the whole matrix of who met what, and making lists from it."""
