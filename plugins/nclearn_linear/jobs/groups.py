"""From a groups file, which names columns as the data file does, to the model's feature numbers."""

from pathlib import Path

from nclearn import InputError, io
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_tables.cells import normalised

_DEEPEST = 200


def read_groups(path: Path, encoding: FeatureEncoding, text_encoding: str | None) -> list | dict:
    """Groups for `groups=`. A text column stands for all the features that it has become."""
    given = io.read_groups(path, encoding=text_encoding)
    features, columns = encoding.features(), list(encoding.columns or range(encoding.width))
    if isinstance(given, list) and not any(isinstance(item, list | dict) for item in given):
        if len(given) != len(columns):
            raise InputError(
                f"{path} has {len(given)} labels, but there are {len(columns)} features"
            )
        labels = dict(zip(columns, given, strict=True))
        return [labels[column] for column, _ in features] if encoding.columns else given

    numbers: dict[str, list[int]] = {}
    for number, ((column, _), name) in enumerate(zip(features, encoding.names(), strict=True)):
        position = column + 1 if encoding.columns and isinstance(column, int) else column
        for key in {name, normalised(name), str(position), normalised(str(position))}:
            numbers.setdefault(key, []).append(number)

    def members(group: object, name: object, depth: int) -> list[object]:
        if depth > _DEEPEST:
            raise InputError(f"{path}: the groups are nested beyond the limit of {_DEEPEST} levels")
        found: list[object] = []
        for item in _items(group):
            if isinstance(item, list | dict):
                found.append(members(item, name, depth + 1))
            elif known := numbers.get(str(item)) or numbers.get(normalised(str(item))):
                found += known
            else:
                raise InputError(f"{path}: group {name!r} holds {item!r}, which is not a feature")
        return found

    named = given.items() if isinstance(given, dict) else enumerate(given, 1)
    return {name: members(group, name, 1) for name, group in named}


def _items(group: object) -> list[object]:
    if isinstance(group, dict):
        return list(group.values())
    return group if isinstance(group, list) else [group]
