"""Image denoising, JPEG deblocking, deblurring and other linear inverse problems."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"tv-denoising": "nclearn_imaging._methods.tv_problem:TVDenoising"}


@hookimpl
def nclearn_denoisers() -> dict[str, str]:
    return {
        "lowrank": "nclearn_imaging._methods.lowrank:LowRank",
        "tv": "nclearn_imaging._methods.tv:TV",
    }
