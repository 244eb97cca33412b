"""How a DSO keeps its feeders within their limits: by a price, a limit or a set point."""
