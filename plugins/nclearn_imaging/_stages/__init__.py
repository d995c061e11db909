"""The line of stages around a method: planning, tiles, evening the noise, and scales."""
