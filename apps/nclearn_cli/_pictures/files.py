"""Which pictures a command reads, and where it writes each one."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from nclearn import InputError
from nclearn.io import check_image_format, check_output

# In a folder the name decides, so that a damaged picture is reported and not passed over.
_PICTURE_SUFFIXES = {
    *(".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp", ".gif", ".bmp"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".heic", ".heif", ".hif", ".avif"),
    *(".jp2", ".jpf", ".jpx", ".j2k", ".j2c", ".tga", ".pcx", ".qoi", ".sgi", ".dds", ".dib"),
}
_MOST_NAMED = 3


class PictureFiles:
    """Pairs each picture that is still to do with the file to write.

    Parameters
    ----------
    arguments : sequence of Path
        The pictures and folders on the command line.
    output : str or None
        The value of -o, as typed: a closing slash counts.
    tag : str
        What an output's name has before its extension.
    force : bool
        Whether to redo what is done, and replace other files.
    also_read, plot : Path or None
        The command's other files, which are not taken for pictures if they lie in a folder.
    note : callable
        Told of all that is passed over.
    """

    def __init__(
        self,
        arguments: Sequence[Path],
        output: str | None,
        tag: str,
        force: bool,
        also_read: Iterable[Path | None],
        plot: Path | None,
        note: Callable[[str], None],
    ) -> None:
        others = {os.path.realpath(path) for path in also_read if path}
        several = len(arguments) > 1 or arguments[0].is_dir()
        self._folder, self._force = _output_folder(output, several), force
        sources = list(arguments)
        if several:
            not_pictures = others | {os.path.realpath(plot)} if plot else others
            sources = _without_our_outputs(_expand(arguments, not_pictures, note), tag, note)
        self._inputs = others | {os.path.realpath(source) for source in sources}

        # From each picture to its output: for those still to do, and for those done before.
        self.to_do: dict[Path, Path] = {}
        self.skipped: dict[Path, Path] = {}
        if output and not self._folder:
            self.to_do[sources[0]] = Path(output)
            return
        for source, target in _name_targets(sources, self._folder, tag).items():
            if _is_done(source, target) and not force:
                note(f"{source}: skipped, as {target} already exists; --force redoes it")
                self.skipped[source] = target
            else:
                self.to_do[source] = target

    def make_folder(self) -> None:
        """Make the output folder; call it late, so that a refused command leaves nothing."""
        try:
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self._folder}: {error.strerror}") from error

    def check_target(self, source: Path, target: Path) -> None:
        """Refuse, before its picture is worked on, a target that must not or cannot be written."""
        check_image_format(target)
        if os.path.realpath(target) in self._inputs:
            raise InputError(f"cannot write {target}: it is also an input of this command")
        if not self._force and target.is_file() and not _is_done(source, target):
            raise InputError(f"{target} exists, and is older than {source}; --force replaces it")
        check_output(target, force=self._force)


def _is_done(source: Path, target: Path) -> bool:
    both_exist = source.is_file() and target.is_file()
    return both_exist and target.stat().st_mtime >= source.stat().st_mtime


def _output_folder(output: str | None, several: bool) -> Path | None:
    if not output:
        return None
    path = Path(output)
    if path.is_dir() or output.endswith(("/", os.sep)):
        return path
    if several and (path.exists() or path.suffix.lower() in _PICTURE_SUFFIXES):
        raise InputError(f"with a folder or several pictures, -o names a folder; {output} is not")
    return path if several else None


def _expand(
    arguments: Sequence[Path], not_pictures: set[str], note: Callable[[str], None]
) -> list[Path]:
    """Put each folder's pictures in its place, and list a picture only once."""
    sources: dict[tuple[str, str], Path] = {}
    for argument in arguments:
        for path in _pictures_in(argument, not_pictures, note) if argument.is_dir() else [argument]:
            sources.setdefault((os.path.realpath(path.parent), path.name), path)
    return list(sources.values())


def _pictures_in(folder: Path, not_pictures: set[str], note: Callable[[str], None]) -> list[Path]:
    pictures, rest = [], []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or os.path.realpath(path) in not_pictures:
            continue
        if path.suffix.lower() in _PICTURE_SUFFIXES and path.is_file():
            pictures.append(path)
        else:
            rest.append(path)
    if not pictures:
        hint = "; folders within it are not searched" if any(map(Path.is_dir, rest)) else ""
        raise InputError(f"the folder {folder} holds no pictures{hint}")
    if rest:
        note(f"{folder}: passed over what is not named as a picture: {_some_names(rest)}")
    return pictures


def _without_our_outputs(sources: list[Path], tag: str, note: Callable[[str], None]) -> list[Path]:
    ours = [path for path in sources if path.stem.endswith(tag)]
    if len(ours) == len(sources):
        raise InputError(
            f"there are only results of this command here ({_some_names(ours)}); "
            "to do one again, name it alone"
        )
    if ours:
        note(f"Passed over earlier results: {_some_names(ours)}")
    return [path for path in sources if not path.stem.endswith(tag)]


def _name_targets(sources: list[Path], folder: Path | None, tag: str) -> dict[Path, Path]:
    taken: dict[Path, Path] = {}
    for source in sources:
        target = (folder or source.parent) / f"{source.stem}{tag}{source.suffix}"
        if target in taken:
            raise InputError(f"{taken[target]} and {source} would both be written to {target}")
        taken[target] = source
    return {source: target for target, source in taken.items()}


def _some_names(paths: list[Path]) -> str:
    names = ", ".join(path.name for path in paths[:_MOST_NAMED])
    return f"{names} and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else names
