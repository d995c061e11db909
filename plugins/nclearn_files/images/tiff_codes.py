"""TIFF's constants, for both reading and writing. tifffile's own are slow to import."""

WHITE_IS_ZERO, GREY, RGB, PALETTE, CMYK, YCBCR = 0, 1, 2, 3, 5, 6  # what the colours mean
UNSPECIFIED, PREMULTIPLIED, STRAIGHT = 0, 1, 2  # what a further sample is
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # of the resolution
DESCRIPTION, ORIENTATION, COLOUR_MAP, XMP = 270, 274, 320, 700  # tags
GDAL_METADATA, NO_DATA = 42112, 42113
