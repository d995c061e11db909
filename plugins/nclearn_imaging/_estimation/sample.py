"""The pixels from which noise is estimated, with the analyses that the estimates share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nclearn_imaging._estimation.block_dct import DctBlocks
from nclearn_imaging._estimation.network import NoisePrediction
from nclearn_imaging._inpainting import smooth_fill


@dataclass(frozen=True)
class NoiseSample:
    """Planes from 0 to 1 whose `missing` pixels are inpainted. `step` is one grey level."""

    planes: np.ndarray
    missing: np.ndarray
    step: float
    contrast: float

    def without(self, outliers: np.ndarray, planes: np.ndarray) -> "NoiseSample":
        """The sample of `planes` with the outliers inpainted too."""
        missing = self.missing | outliers
        return NoiseSample(smooth_fill(planes, missing), missing, self.step, self.contrast)

    @cached_property
    def prediction(self) -> NoisePrediction:
        return NoisePrediction.of(self.planes, self.missing, self.step, self.contrast)

    @cached_property
    def blocks(self) -> DctBlocks:
        found = self.prediction
        finest = min(float(found.luma[-1]), float(found.chroma[-1]))
        return DctBlocks.of(self.planes, self.missing, float(np.exp(found.local.min())) * finest)
