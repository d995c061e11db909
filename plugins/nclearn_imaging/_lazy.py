"""Denoising a Dask array: one look at samples of it, then a lazy task for each tile."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from nclearn_imaging import _tiles
from nclearn_imaging._layout import Layout
from nclearn_imaging._planning import Plans


def restore(image: Any, layout: Layout, missing: Any, plans: Plans) -> Any:
    """The tiles are those of a local run, so that both give the same picture."""
    planes = layout.colours(image)
    chunks = tuple(tuple(np.diff(bounds).tolist()) for bounds in _tiles.boundaries(planes.shape))
    depth = {axis: margin * (len(chunks[axis]) > 1) for axis, margin in enumerate(_tiles.MARGINS)}
    tiles = planes.rechunk(chunks), missing.rechunk(chunks)
    restored = da.map_overlap(
        partial(Plans.apply, plans), *tiles, depth=depth, boundary="none", meta=planes._meta
    )
    whole = da.concatenate([restored, layout.planes(image)[:, planes.shape[1] :]], axis=1)
    return layout.image(whole).rechunk(image.chunks)
