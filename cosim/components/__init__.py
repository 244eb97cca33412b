"""Built-in components. Each subpackage lists its own in `TYPES`: name -> ("module:Class", summary)."""
