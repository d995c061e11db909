"""Fits the network with which `nclearn denoise` measures noise. Run it with `make weights`."""
