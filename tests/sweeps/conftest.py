import sys

import pytest


@pytest.fixture(autouse=True)
def _forget_the_projects_modules():
    """Every test's project has modules of the same names."""
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("tuning", "shapes", "my_package")]:
        del sys.modules[name]
