"""The shipped denoising methods, which are given noise that is even."""
