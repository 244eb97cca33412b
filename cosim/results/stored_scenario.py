"""The text of a run's scenario.yaml, which reads back as the data that it was made from."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.representer import SafeRepresenter

from cosim.errors import InputError


class _Representer(SafeRepresenter):
    def represent_text(self, text: str) -> Any:
        """Only double quotes keep every line break and control character."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if text.isprintable() else '"')


_Representer.add_representer(str, _Representer.represent_text)


def scenario_text(scenario: Mapping[str, Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.width = sys.maxsize  # ruamel would wrap a line even inside a key, which is not YAML
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump(json.loads(json.dumps(scenario)), text)
    return text.getvalue().replace("\u00a0", "\\_")  # in a scenario file, a bare no-break space is read as a space


def read_scenario(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8")
        try:
            return YAML(typ="safe", pure=True).load(text)
        except YAMLError:
            return YAML(typ="safe", pure=True).load(unwrapped(text))
    except (OSError, ValueError, YAMLError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def unwrapped(text: str) -> str:
    """Releases 1.0 and 1.1 wrapped lines after a space, also inside a key."""
    return re.sub(r" \n +(?=\S)", " ", text)
