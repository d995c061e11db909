"""Configuring the pipeline from the user's options and crops of the picture."""

from dataclasses import dataclass, fields, replace

import numpy as np

from nclearn import (
    Denoiser,
    InputError,
    Penalty,
    Solver,
    check_choice,
    check_number,
    get_penalty,
    get_solver,
    lookup,
)
from nclearn.remote import require_on_workers
from nclearn_imaging._estimation import mosaic
from nclearn_imaging._estimation.channels import are_correlated
from nclearn_imaging._estimation.estimator import NoiseEstimator
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._methods.lowrank import THINNEST
from nclearn_imaging._noise import KINDS, Noise, NoiseHints
from nclearn_imaging._pipeline.stabilisation import VarianceStabiliser
from nclearn_imaging._pipeline.stages import ChannelPipeline
from nclearn_imaging._progress import ProgressCallback, ignore_progress, progress_of_part
from nclearn_tables.notes import option

# The options that had no part in a result, each with the reason.
UnusedOptions = dict[str, str]


@dataclass(frozen=True)
class DenoiseOptions:
    """The arguments of `denoise`, which explains them."""

    noise: str | Noise = "auto"
    method: str | Denoiser = "auto"
    penalty: str | Penalty = "lsp"
    loss: str | Penalty = "lsp"
    solver: str | Solver = "auto"
    strength: float | None = None
    sigma: float | None = None
    rate: float | None = None
    chroma_strength: float | None = None
    stripes: str | None = None

    def __post_init__(self) -> None:
        if self.stripes is not None:
            check_choice("stripes", self.stripes, ("columns", "rows"))
        if not isinstance(self.noise, Noise):
            check_choice("noise", self.noise, KINDS)
        elif self.sigma is not None or self.rate is not None:
            raise InputError("sigma and rate go with a kind of noise, not with measured noise")
        if self.method != "auto" and not isinstance(self.method, Denoiser):
            lookup("denoiser", self.method)
        get_penalty(self.penalty), get_penalty(self.loss)
        if self.solver != "auto":
            get_solver(self.solver)
        for name in ("strength", "chroma_strength", "sigma", "rate"):
            if (value := getattr(self, name)) is not None:
                check_number(name, value, at_least=0, below=1 if name == "rate" else None)

    def require_plugins_on_workers(self) -> None:
        require_on_workers(
            penalty=self.penalty, loss=self.loss, solver=self.solver, denoiser=self.method
        )

    @property
    def choices(self) -> list[str]:
        """Which of the method, penalty, loss and solver differ from their defaults."""
        names = "method", "penalty", "loss", "solver"
        return [name for name in names if getattr(self, name) != getattr(DenoiseOptions, name)]

    def unused_by(self, method: Denoiser, used: str) -> UnusedOptions:
        """The choices that did not reach the method that `method_for` gave, named `used`."""
        lost = [name for name in self.choices if name != "method"]
        lost = [name for name in lost if getattr(method, name, None) != getattr(self, name)]
        if isinstance(self.method, Denoiser):
            return dict.fromkeys(lost, "a method that is given as an instance keeps its own fields")
        unused = {name: f"the method {used} takes no {name}" for name in lost}
        if self.method == "lowrank" and used == "tv":
            unused["method"] = f"a picture under {THINNEST} pixels across gets tv"
        return unused

    @property
    def is_automatic(self) -> bool:
        """Whether the user gave no kind of noise, no level, no strength and no stripes."""
        given = self.strength, self.chroma_strength, self.sigma, self.rate, self.stripes
        return self.noise == "auto" and all(value is None for value in given)


def with_theta(penalty: str | Penalty, theta: float | None) -> str | Penalty:
    """Without a theta a name stays a name, so that the method chooses its shape."""
    return penalty if theta is None else get_penalty(penalty, theta=theta)


def notes_on(unused: UnusedOptions) -> list[str]:
    """Call this where the user is: a worker does not know whether it works for the command."""
    flags = {"penalty": "the penalty (--penalty, --theta)"}
    return [
        f"{option(f'{name}=', flags.get(name, f'--{name}'))} had no part: {reason}"
        for name, reason in unused.items()
    ]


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
        return cls(channels, method_name_for(options, estimators[0].crops), is_mosaic)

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
    method, strength = method_for(options, estimator.crops), options.strength
    chroma = options.chroma_strength if estimator.crops.shape[1] > 1 else None
    noise = Noise() if strength == 0 and not chroma else _noise(options, estimator)
    if noise.kind == "none" and options.noise == "auto" and (strength or chroma):
        noise, strength = _noise(options, estimator, force_smoothing=True), strength or 0.0

    # A method with a `strength` field has been given the strength, unless it came as an instance.
    method_has_it = isinstance(options.method, str) and "strength" in _option_names(method)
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


def method_for(options: DenoiseOptions, planes: np.ndarray) -> Denoiser:
    """The method that the options name, with those of them that it takes."""
    if isinstance(options.method, Denoiser):
        return options.method
    method = lookup("denoiser", method_name_for(options, planes))
    return method(
        **{key: value for key in _option_names(method) if (value := getattr(options, key))}
    )


def method_name_for(options: DenoiseOptions, planes: np.ndarray) -> str:
    if options.method in ("auto", "lowrank"):
        return "tv" if min(planes.shape[2:]) < THINNEST else "lowrank"
    return str(options.method)


def _option_names(method: Denoiser | type[Denoiser]) -> set[str]:
    return {field.name for field in fields(method)} & {"penalty", "loss", "solver", "strength"}
