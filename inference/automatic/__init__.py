"""`infer`: one call that picks the engines."""

from inference.automatic.dispatch import infer

__all__ = ["infer"]
