"""Print the Python to test on, or the lowest version of each library that the project declares."""

import os
import re
import subprocess
import sys
from pathlib import Path

PROJECT = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text(encoding="utf-8")


def pythons() -> dict[tuple[int, ...], Path]:
    """The released CPythons on the PATH and in pyenv, by version."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    folders += Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/*/bin")
    found = {}
    for path in (path for folder in folders for path in folder.glob("python3.*")):
        if re.fullmatch(r"python3\.\d\d", path.name):
            asked = subprocess.run([path, "--version"], capture_output=True, text=True, check=False)
            if version := re.fullmatch(r"Python ([\d.]+)\s*", asked.stdout):
                found[tuple(map(int, version[1].split(".")))] = path
    return found


def oldest_python() -> Path:
    claimed = re.findall(r'requires-python = ">=(\d+)\.(\d+)"', PROJECT)[0]
    for version, path in pythons().items():
        if version[:2] == tuple(map(int, claimed)):
            return path
    sys.exit(f"Python {'.'.join(claimed)} is needed, and was not found")


def newest_python() -> Path:
    return max(pythons().items())[1]


def lowest() -> str:
    return "\n".join(map("==".join, re.findall(r'"([\w-]+)(?:\[[\w,]+\])?>=([\d.]+)"', PROJECT)))


if __name__ == "__main__":
    questions = {"oldest-python": oldest_python, "newest-python": newest_python, "lowest": lowest}
    print(questions[sys.argv[1]]())
