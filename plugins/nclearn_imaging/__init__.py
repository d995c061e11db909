"""Image denoising."""

from nclearn import hookimpl


@hookimpl
def nclearn_problems() -> dict[str, str]:
    return {"tv-denoising": "nclearn_imaging._tv:TVDenoising"}
