"""Restoring an image in overlapping windows, so that memory follows the window and not the image.

`denoising` and `inpainting` make a `plan.Plan`. `lazy` turns that into Dask arrays, and `streaming` runs it now.
"""
