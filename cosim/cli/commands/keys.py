import json
from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(help="Where to keep them. Keys that are there stay.")]) -> None:
    """Make the keys for a cluster, and for cosim serve.

    They keep strangers out of a Dask cluster of your own, and away from a component that you serve.
    """
    from cosim.keys import SERVE_SECRET, secret_in, write_private
    from cosim.sweeps.cluster import tls_settings

    write_private(folder / "dask.yaml", json.dumps(tls_settings(), indent=1))
    secret_in(folder / SERVE_SECRET)
    print(f"For the scheduler, each worker and each sweep: DASK_CONFIG={folder.absolute() / 'dask.yaml'}")
    print(f"For cosim serve: --secret-file {folder.absolute() / SERVE_SECRET}")
