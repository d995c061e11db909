"""The built-in denoising methods. They are given white noise of one level."""
