"""Denoising a Dask array: one look at samples of it, then a lazy task for each tile."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from nclearn_imaging._layout import Layout
from nclearn_imaging._stages import tiles
from nclearn_imaging._stages.planning import Plans


def restore(image: Any, layout: Layout, missing: Any, plans: Plans) -> Any:
    """The tiles are those of a local run, so that both give the same picture."""
    planes = layout.colours(image)
    chunks = tuple(tuple(np.diff(bounds).tolist()) for bounds in tiles.boundaries(planes.shape))
    depth = {axis: margin * (len(chunks[axis]) > 1) for axis, margin in enumerate(tiles.MARGINS)}
    parts = planes.rechunk(chunks), missing.rechunk(chunks)
    meta = np.empty((0,) * planes.ndim, planes.dtype)
    restored = da.map_overlap(
        partial(Plans.apply, plans), *parts, depth=depth, boundary="none", meta=meta
    )
    whole = da.concatenate([restored, layout.planes(image)[:, planes.shape[1] :]], axis=1)
    return layout.image(whole).rechunk(image.chunks)
