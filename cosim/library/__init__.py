"""One folder for each study or subject. Each uses only the public API, and so could be a package of its own.

A folder's `__init__` imports nothing, and names what the folder offers, each as "module:Name" within the folder:

    TYPES = {"name": (component class, summary)}
    TITLES = {"name": what a report calls a component of that type}
    TOPICS = [topic class]
    COMMANDS = {"name": function}
    ROLES = {"role": (unit, the port name that implies it, meaning)}
"""
