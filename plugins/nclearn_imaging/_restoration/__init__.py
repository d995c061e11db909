"""Inverse problems with a denoiser as the prior: linear operators, blur and JPEG."""
