from functools import cache

import pytest
from pandapower import pandapowerNet

_build_tables = pandapowerNet.create_dataframes


@cache
def _empty_table(columns):
    return _build_tables({"table": dict(columns)})["table"].copy()


@pytest.fixture(autouse=True)
def _build_each_empty_table_once(monkeypatch):
    """Every converter starts from an empty network, which takes pandapower longer than a small file does."""

    def copied(items):
        tables = {name: item for name, item in items.items() if isinstance(item, dict)}
        return items | {name: _empty_table(tuple(columns.items())).copy() for name, columns in tables.items()}

    monkeypatch.setattr(pandapowerNet, "create_dataframes", staticmethod(copied))
