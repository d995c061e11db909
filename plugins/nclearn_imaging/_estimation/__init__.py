"""Noise estimation, and the detection of impulses and graphics."""
