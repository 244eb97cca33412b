"""Run scenario.yaml together with battery.py, on a free port."""

import socket
import subprocess
import sys
from pathlib import Path

import cosim

here = Path(__file__).parent
with socket.create_server(("127.0.0.1", 0)) as probe:
    broker = f"127.0.0.1:{probe.getsockname()[1]}"

with subprocess.Popen([sys.executable, here / "battery.py", broker]) as battery:
    try:
        run = cosim.run(here / "scenario.yaml", set={"battery.broker": broker}, report=False)
    finally:
        battery.kill()
print(f"The battery gave up to {-run.signal('battery.power_mw')['power_mw'].min():.0f} MW. See {run.path}")
