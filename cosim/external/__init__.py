"""Bridges to simulators outside this process."""

TYPES = {
    "mosaik": ("mosaik.component:Mosaik", "Any mosaik simulator: imported, started as a command, or at host:port"),
    "fmu": ("fmi.component:Fmu", "An FMI 2 or 3 co-simulation FMU"),
    "helics": ("helics.component:Helics", "Publishes and subscribes in a HELICS federation"),
}
