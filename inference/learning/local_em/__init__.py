"""EM for Gaussian precisions that vary by place: one for each of a user's `factors`, or a matrix for `patches`."""

from inference.learning.local_em.factors import LocalEM

__all__ = ["LocalEM"]
