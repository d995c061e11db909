"""`nclearn denoise` and `nclearn deblur`, which share their handling of files."""
