"""Undoing known damage, with a denoising method as the prior: any operator, blur, and JPEG."""
