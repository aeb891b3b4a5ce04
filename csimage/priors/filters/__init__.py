"""The compiled kernels of the denoising filters."""
