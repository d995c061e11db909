"""From what the user asked for, and samples of the picture, to a plan for each set of channels."""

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
from nclearn.kernels import serial_blas
from nclearn_imaging._measuring.channels import are_related
from nclearn_imaging._measuring.measure import measure
from nclearn_imaging._methods.lowrank import THINNEST, LowRank
from nclearn_imaging._methods.tv import TV
from nclearn_imaging._noise import KINDS, Hints, Noise
from nclearn_imaging._scale import Scale
from nclearn_imaging._stages.evening import Tones
from nclearn_imaging._stages.line import Plan, Report, share_of


@dataclass(frozen=True)
class Settings:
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

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Noise):
            check_choice("noise", self.noise, KINDS)
        elif self.sigma is not None or self.rate is not None:
            raise InputError("sigma and rate go with a kind of noise, not with measured noise")
        if self.method != "auto" and not isinstance(self.method, Denoiser):
            lookup("denoiser", self.method)
        get_penalty(self.penalty), get_penalty(self.loss)
        if self.solver != "auto":
            get_solver(self.solver)
        for name, below in {
            "strength": None,
            "chroma_strength": None,
            "sigma": None,
            "rate": 1,
        }.items():
            if (value := getattr(self, name)) is not None:
                check_number(name, value, at_least=0, below=below)

    @property
    def leave_the_level_to_us(self) -> bool:
        given = self.strength, self.chroma_strength, self.sigma, self.rate
        return self.noise == "auto" and all(value is None for value in given)


@dataclass(frozen=True)
class Plans:
    """One plan for all the channels, or one for each; and the name of their method."""

    each: tuple[Plan, ...]
    name: str

    @classmethod
    def of(
        cls, settings: Settings, samples: np.ndarray, missing: np.ndarray, no_data: float | None
    ) -> "Plans":
        """Decide from crops of the picture, which stand in the place of slices."""
        scale = Scale.of(samples, missing, no_data)
        channels, name = samples.shape[1], _name(settings, samples)
        if isinstance(settings.noise, Noise):
            noises = settings.noise.channels
            if noises and len(noises) != channels:
                raise InputError(f"the noise is that of {len(noises)} channels, not of {channels}")
            apart = [replace(settings, noise=noise) for noise in noises]
        else:
            apart = [] if are_related(samples, missing, scale) else [settings] * channels
        if not apart:
            return cls((_plan(settings, samples, missing, scale),), name)
        parts = zip(
            apart, np.split(samples, channels, 1), np.split(missing, channels, 1), strict=True
        )
        return cls(tuple(_plan(own, p, m, Scale.of(p, m, no_data)) for own, p, m in parts), name)

    @property
    def noise(self) -> Noise:
        """In the picture's own units."""
        found = [plan.noise.rescaled(plan.scale.span, plan.scale.black) for plan in self.each]
        noisiest = max(
            found, key=lambda noise: (noise.rate + noise.sigma / noise.contrast, noise.hot)
        )
        return replace(noisiest, channels=tuple(found)) if len(found) > 1 else noisiest

    @property
    def method_and_strength(self) -> tuple[str, float]:
        plan = max(self.each, key=lambda plan: plan.noise.rate + plan.noise.sigma)
        if isinstance(plan.method, TV):
            even = plan.noise.rescaled(plan.tones.gain, 0)
            return self.name, plan.method.strength_for(even.sigma, even.contrast, even.random)
        return self.name, plan.strength * (getattr(plan.method, "strength", None) or 1.0)

    @property
    def is_thread_safe(self) -> bool:
        """A plugin's method has not promised to be."""
        return all(type(plan.method) is LowRank for plan in self.each)

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: Report = lambda done: None
    ) -> np.ndarray:
        count = len(self.each)
        parts = zip(self.each, np.split(tile, count, 1), np.split(missing, count, 1), strict=True)
        restored = [
            plan.apply(part, holes, share_of(report, k, count))
            for k, (plan, part, holes) in enumerate(parts)
        ]
        return np.concatenate(restored, axis=1)


def _plan(settings: Settings, samples: np.ndarray, missing: np.ndarray, scale: Scale) -> Plan:
    strength, hues = settings.strength, settings.chroma_strength if samples.shape[1] > 1 else None
    method = method_for(settings, samples)
    noise = Noise() if strength == 0 and not hues else _noise(settings, samples, missing, scale)
    if noise.kind == "none" and settings.noise == "auto" and (strength or hues):
        noise, strength = _noise(settings, samples, missing, scale, wanted=True), strength or 0.0

    # A method's own `strength` may mean something else; an instance has been given its own.
    is_its_own = isinstance(settings.method, str) and hasattr(method, "strength")
    is_factor = not is_its_own or isinstance(method, LowRank)
    beyond_strength = 1.0 if hues is None else hues / (strength if is_factor and strength else 1.0)
    factor = 1.0 if strength is None or (is_its_own and strength) else strength
    return Plan(
        scale,
        noise,
        Tones.of(noise),
        method,
        factor if noise.sigma else 1.0,
        beyond_strength if noise.sigma else 1.0,
    )


def _noise(
    settings: Settings, samples: np.ndarray, missing: np.ndarray, scale: Scale, wanted: bool = False
) -> Noise:
    if isinstance(settings.noise, Noise):
        return settings.noise.rescaled(1 / scale.span, -scale.black / scale.span)
    if scale.black == scale.white:
        return Noise()
    sigma = None if settings.sigma is None else settings.sigma / scale.span
    hints = Hints(settings.noise, sigma, settings.rate, bool(missing.any()), wanted)
    missing = missing | scale.absent(samples)
    with serial_blas():
        return measure(scale.to_unit(samples, missing), missing, hints)


def method_for(settings: Settings, planes: np.ndarray) -> Denoiser:
    return _method(settings, _name(settings, planes))


def _name(settings: Settings, samples: np.ndarray) -> str:
    if settings.method in ("auto", "lowrank"):
        return "tv" if min(samples.shape[2:]) < THINNEST else "lowrank"
    return str(settings.method)


def _method(settings: Settings, name: str) -> Denoiser:
    if isinstance(settings.method, Denoiser):
        return settings.method
    method = lookup("denoiser", name)
    taken = {field.name for field in fields(method)} & {"penalty", "loss", "solver", "strength"}
    return method(**{key: value for key in taken if (value := getattr(settings, key))})
