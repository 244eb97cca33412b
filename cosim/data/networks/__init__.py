"""Distribution networks, as their users have them."""

from cosim.data.networks.read import read_network

__all__ = ["read_network"]
