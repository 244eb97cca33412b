"""Pages are passed on, so they name files from the scenario's folder, and never from the root of the disk."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_NAME = r"""[^\s/\\"'`<>:,;|()\[\]{}]+"""
_NOT_IN_A_UNIT_OR_ADDRESS = r"(?<![\w/.)\]%°€£$<*])"
_PARTS_OF_A_HOME = 3  # as in /home/name; a way that leads any higher would spell out the whole path


class RelativeNames:
    """Rewrites the absolute paths in a text, or in plain data. The first of the `inputs` is the scenario's file."""

    def __init__(self, inputs: Iterable[str | Path]) -> None:
        paths = [Path(name) for name in inputs]
        self._folder = paths[0].parent if paths and paths[0].is_absolute() else Path.cwd()
        # Only a path that is known can be followed through a space or a bracket.
        wholes = [path for path in [*paths, Path.cwd(), Path.home()] if path.is_absolute()]
        known = {str(place) for path in wholes for place in (path, *path.parents) if place.name}
        starts = [rf"{re.escape(place)}(?![\w-])" for place in sorted(known, key=len, reverse=True)]
        starts += [rf"(?:file://|/)?/{_NAME}(?=/)", rf"(?:[A-Za-z]:|\\\\{_NAME})(?=[\\/])"]
        self._path = re.compile(rf"{_NOT_IN_A_UNIT_OR_ADDRESS}(?!(?<=:)//)(?:{'|'.join(starts)})(?:[\\/]+{_NAME})*")

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str):
            return self._path.sub(self._relative, value) if "/" in value or "\\" in value else value
        if isinstance(value, dict):  # Plotly keeps arrays and pictures in base64, which has slashes too
            return {key: item if key in ("bdata", "source") else self(item) for key, item in value.items()}
        if isinstance(value, list | tuple) and value and not isinstance(value[0], int | float):
            return [self(item) for item in value]
        return self(str(value)) if isinstance(value, Path) else value

    def _relative(self, match: re.Match[str]) -> str:
        path = Path(os.path.normpath(match[0]))
        shared = next((folder for folder in path.parents if self._folder.is_relative_to(folder)), Path())
        if shared == self._folder or len(shared.parts) >= _PARTS_OF_A_HOME:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        return re.split(r"[\\/]", match[0])[-1]
