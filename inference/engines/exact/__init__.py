"""The `Exact` engine."""

from inference.engines.exact.engine import Exact

__all__ = ["Exact"]
