"""What --scheduler does: connecting to Dask, and listing the files of partitioned input."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from nclearn import InputError


@contextmanager
def connected(address: str) -> Iterator[object]:
    if not find_spec("distributed"):
        raise InputError(
            '--scheduler needs the [dask] extra; install it with: pip install "dask[complete]"'
        )
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            raise InputError(f"the scheduler at {address} has no workers")
        yield client


def partitions(path: Path) -> list[Path]:
    """A file, the files of a folder, or those that match a pattern. Workers need the same paths."""
    pattern = path / "*" if path.is_dir() else path
    found = (
        [path] if path.is_file() else Path(path.anchor).glob(str(pattern.relative_to(path.anchor)))
    )
    files = sorted(file.resolve() for file in found if file.is_file() and file.name[0] not in "._")
    if not files:
        raise InputError(f"{path}: there is no such file, and none in or like it")
    return files
