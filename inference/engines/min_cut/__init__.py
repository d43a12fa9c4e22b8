"""The exact MAP state of a submodular binary model, by a minimum cut."""

from inference.engines.min_cut.engine import MinCut

__all__ = ["MinCut"]
