"""Configuring the pipeline from the user's options and crops of the picture."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn import Denoiser, InputError
from nclearn_imaging._estimation import mosaic
from nclearn_imaging._estimation.channels import are_correlated
from nclearn_imaging._estimation.estimator import NoiseEstimator
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._noise import Noise, NoiseHints
from nclearn_imaging._options import DenoiseOptions, options_taken_by
from nclearn_imaging._pipeline.stabilisation import VarianceStabiliser
from nclearn_imaging._pipeline.stages import ChannelPipeline
from nclearn_imaging._progress import ProgressCallback, ignore_progress, progress_of_part


@dataclass(frozen=True)
class DenoisePipeline:
    """One `ChannelPipeline` for all channels together, or for each channel or mosaic plane."""

    channels: tuple[ChannelPipeline, ...]
    method_name: str
    is_mosaic: bool = False

    @classmethod
    def of(
        cls, options: DenoiseOptions, estimators: list[NoiseEstimator], is_mosaic: bool = False
    ) -> "DenoisePipeline":
        each = [options] * len(estimators)
        if isinstance(options.noise, Noise) and options.noise.channels:
            each = [replace(options, noise=noise) for noise in options.noise.channels]
        channels = tuple(map(_channel_pipeline, each, estimators))
        return cls(channels, options.method_name_for(estimators[0].crops), is_mosaic)

    @property
    def noise(self) -> Noise:
        """In the picture's own units."""
        found = [
            own.noise.rescaled(own.intensity.span, own.intensity.black) for own in self.channels
        ]
        noisiest = max(
            found, key=lambda noise: (noise.rate + noise.sigma / noise.contrast, noise.hot)
        )
        each = tuple(found) if len(found) > 1 else ()
        return replace(noisiest, channels=each, mosaic=self.is_mosaic)

    @property
    def strength(self) -> float:
        """The strength that is used on the noisiest channel."""
        own = max(self.channels, key=lambda own: own.noise.rate + own.noise.sigma)
        noise = own.noise.rescaled(own.stabiliser.gain, 0)
        chosen = own.method.effective_strength(noise.sigma, noise.contrast, noise.random)
        given = own.strength * (getattr(own.method, "strength", None) or 1.0)
        return given if chosen is None else chosen

    @property
    def method(self) -> Denoiser:
        return self.channels[0].method

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: ProgressCallback = ignore_progress
    ) -> np.ndarray:
        count = len(self.channels)
        if count == 1:
            return self.channels[0].apply(tile, missing, report)
        parts = mosaic.PLANES if self.is_mosaic else [np.s_[:, k : k + 1] for k in range(count)]
        restored = np.empty_like(tile)
        for k, (own, part) in enumerate(zip(self.channels, parts, strict=True)):
            restored[part] = own.apply(
                tile[part], missing[part], progress_of_part(report, k, count)
            )
        return restored


def noise_estimators(
    crops: np.ndarray, missing: np.ndarray, no_data: float | None, noise: str | Noise
) -> list[NoiseEstimator]:
    """One for all channels if they are denoised together, and otherwise one for each."""
    intensity, channels = IntensityRange.of(crops, missing, no_data), crops.shape[1]
    if not isinstance(noise, Noise):
        together = are_correlated(crops, missing, intensity)
    elif len(noise.channels) in (0, channels):
        together = not noise.channels
    else:
        raise InputError(f"the noise is that of {len(noise.channels)} channels, not of {channels}")
    if together:
        return [NoiseEstimator(crops, missing, intensity)]
    parts = zip(np.split(crops, channels, 1), np.split(missing, channels, 1), strict=True)
    return [NoiseEstimator(*part, IntensityRange.of(*part, no_data)) for part in parts]


def mosaic_estimators(
    crops: np.ndarray, missing: np.ndarray, no_data: float | None
) -> list[NoiseEstimator]:
    """One for each of a mosaic's four planes."""
    parts = [(crops[plane].copy(), missing[plane].copy()) for plane in mosaic.PLANES]
    absent = missing | IntensityRange.of(crops, missing, no_data).no_data_mask(crops)
    bound = mosaic.noise_bound(crops, absent)
    return [NoiseEstimator(*part, IntensityRange.of(*part, no_data), bound) for part in parts]


def _channel_pipeline(options: DenoiseOptions, estimator: NoiseEstimator) -> ChannelPipeline:
    method, strength = options.method_for(estimator.crops), options.strength
    chroma = options.chroma_strength if estimator.crops.shape[1] > 1 else None
    noise = Noise() if strength == 0 and not chroma else _noise(options, estimator)
    if noise.kind == "none" and options.noise == "auto" and (strength or chroma):
        noise, strength = _noise(options, estimator, force_smoothing=True), strength or 0.0

    # A method with a `strength` field has been given the strength, unless it came as an instance.
    method_has_it = isinstance(options.method, str) and "strength" in options_taken_by(method)
    factor = 1.0 if strength is None or (method_has_it and strength) else strength
    scales_sigma = not method_has_it or method.strength_is_factor
    divisor = strength if scales_sigma and strength else 1.0
    chroma_factor = 1.0 if chroma is None else chroma / divisor
    factors = (factor, chroma_factor) if noise.sigma else (1.0, 1.0)
    stabiliser = VarianceStabiliser.of(noise)
    return ChannelPipeline(estimator.intensity, noise, stabiliser, method, *factors)


def _noise(
    options: DenoiseOptions, estimator: NoiseEstimator, force_smoothing: bool = False
) -> Noise:
    """The given noise, or else the estimated one, on the scale from 0 to 1."""
    black, span = estimator.intensity.black, estimator.intensity.span
    if isinstance(options.noise, Noise):
        return options.noise.rescaled(1 / span, -black / span)
    sigma = None if options.sigma is None else options.sigma / span
    has_holes = bool(estimator.missing.any())
    hints = NoiseHints(options.noise, sigma, options.rate, has_holes, force_smoothing)
    return estimator.estimate(hints)
