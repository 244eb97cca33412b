from graphlib import TopologicalSorter

import pytest


def test_no_module_imports_itself_by_way_of_others():
    """import-linter compares siblings only, so it would miss a circle through a package's own __init__."""
    graph = pytest.importorskip("grimp").build_graph("cosim", "cosim_models", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
