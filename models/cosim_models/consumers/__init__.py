"""How consumers shift their load in answer to delta prices (De Zotti et al. 2020, eq. 2 and 3)."""

from cosim_models.consumers.response import best_response

__all__ = ["best_response"]
