"""The work behind `nclearn denoise` and `nclearn deblur`. It is for the command, and may change."""
