"""A transmission grid with units, reserves, HVDC links, events and relays."""
