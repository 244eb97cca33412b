"""A YAML file of parameters that is no scenario, read as a scenario is."""

from __future__ import annotations

from pathlib import Path

from cosim.scenario.document import read_document
from cosim.scenario.schema import Model, validate


def read_params(path: str | Path, model: type[Model]) -> Model:
    """The file as a `cosim.Params` class. An error names the file, the line and the key."""
    path = Path(path)
    document = read_document(path, path.name, f"keys such as {', '.join(list(model.model_fields)[:3])}")
    return validate(model, document, document, ())
