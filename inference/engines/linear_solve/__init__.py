"""The `LinearSolve` engine."""

from inference.engines.linear_solve.engine import LinearSolve

__all__ = ["LinearSolve"]
