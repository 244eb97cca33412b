"""The consumers who answer the TSO's price."""

TYPES = {
    "consumers": ("component:Consumers", "Consumer categories that shift load at least cost, with rebound"),
}
