"""Denoising a Dask array lazily, with a task for each tile."""

from functools import partial

import dask.array as da
import numpy as np

from nclearn_imaging._layout import AxisLayout
from nclearn_imaging._pipeline import tiles
from nclearn_imaging._pipeline.configuration import DenoisePipeline


def restore(
    image: da.Array, layout: AxisLayout, missing: da.Array, pipeline: DenoisePipeline
) -> da.Array:
    """The tiles are those of a local run, so that both give the same picture."""
    planes = layout.colours(image)
    chunks = tuple(tuple(np.diff(bounds).tolist()) for bounds in tiles.boundaries(planes.shape))
    depth = {axis: margin * (len(chunks[axis]) > 1) for axis, margin in enumerate(tiles.MARGINS)}
    parts = planes.rechunk(chunks), missing.rechunk(chunks)
    meta = np.empty((0,) * planes.ndim, planes.dtype)
    restored = da.map_overlap(
        partial(DenoisePipeline.apply, pipeline), *parts, depth=depth, boundary="none", meta=meta
    )
    return layout.with_colours(image, restored).rechunk(image.chunks)
