"""The options that `denoise`, `deblur` and `restore` share, and which of them had no part."""

from dataclasses import InitVar, dataclass, fields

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
from nclearn_imaging._methods.lowrank import THINNEST
from nclearn_imaging._noise import KINDS, Noise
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
    theta: InitVar[float | None] = None

    def __post_init__(self, theta: float | None) -> None:
        if theta is not None:  # without one a name stays a name, and the method chooses its shape
            object.__setattr__(self, "penalty", get_penalty(self.penalty, theta=theta))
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

    def method_for(self, planes: np.ndarray) -> Denoiser:
        """The method for these planes, with those of the options that it takes."""
        if isinstance(self.method, Denoiser):
            return self.method
        method = lookup("denoiser", self.method_name_for(planes))
        given = {key: value for key in options_taken_by(method) if (value := getattr(self, key))}
        return method(**given)

    def method_name_for(self, planes: np.ndarray) -> str:
        if self.method in ("auto", "lowrank"):
            return "tv" if min(planes.shape[-2:]) < THINNEST else "lowrank"
        return str(self.method)

    def unused_on(self, planes: np.ndarray) -> UnusedOptions:
        """The choices that do not reach the method for these planes."""
        method, used = self.method_for(planes), self.method_name_for(planes)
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


def options_taken_by(method: Denoiser | type[Denoiser]) -> set[str]:
    return {field.name for field in fields(method)} & {"penalty", "loss", "solver", "strength"}


def notes_on(unused: UnusedOptions) -> list[str]:
    """Call this where the user is: a worker does not know whether it works for the command."""
    flags = {"penalty": "the penalty (--penalty, --theta)", "chroma_strength": "--chroma-strength"}
    return [
        f"{option(f'{name}=', flags.get(name, f'--{name}'))} had no part: {reason}"
        for name, reason in unused.items()
    ]
