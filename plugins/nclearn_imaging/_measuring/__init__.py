"""Finding what noise a picture has, and which of its pixels say nothing."""
