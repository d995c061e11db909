"""Denoising a Dask array: one look at the whole picture, then a lazy task for each tile."""

from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from nclearn.remote import require_on_workers
from nclearn_imaging import _tiles
from nclearn_imaging._methods import Plan, Settings
from nclearn_imaging._pixels import Scale, as_planes, colour_planes, find_channel_axis


def denoise(image: Any, settings: Settings, mask: Any, channel_axis: Any, has_alpha: Any) -> Any:
    require_on_workers(penalty=settings.penalty, loss=settings.loss, solver=settings.solver)
    planes, mask, _ = colour_planes(
        image, None if mask is None else da.asarray(mask), channel_axis, has_alpha
    )
    missing = ~da.isfinite(planes) if mask is None else mask | ~da.isfinite(planes)
    known = da.where(missing, np.nan, planes)
    crops = [(planes[crop], missing[crop]) for crop in _tiles.samples(planes.shape)]
    ends, samples, holes = dask.compute([da.nanmin(known), da.nanmax(known)], crops, missing.any())
    plan = Plan.of(settings, Scale.of(np.array(ends)[~np.isnan(ends)]), samples)
    if plan.noise.kind == "none" and not holes:
        return image

    # The tiles of a local run, so that both give the same picture.
    chunks = (-1, *(tuple(np.diff(_tiles.boundaries(length))) for length in planes.shape[1:]))
    depth = {axis: _tiles.MARGIN * (len(chunks[axis]) > 1) for axis in (1, 2)}  # type: ignore[arg-type]
    tiles = planes.rechunk(chunks), missing.rechunk(chunks)
    restored = da.map_overlap(
        partial(Plan.apply, plan), *tiles, depth=depth, boundary="none", meta=planes._meta
    )
    axis = find_channel_axis(image.shape, channel_axis)
    whole = da.concatenate([restored, as_planes(image, axis)[len(planes) :]])
    return (whole[0] if axis is None else da.moveaxis(whole, 0, axis)).rechunk(image.chunks)
