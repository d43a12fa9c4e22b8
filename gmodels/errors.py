"""Errors of a model or its input. All are `ValueError` subclasses."""

from collections.abc import Iterable


class ModelError(ValueError):
    """A model, or something given with it, is not valid."""


class UnsupportedModelError(ModelError):
    """A valid model cannot be put in the form, or run by the engine, that was asked for."""


class SingularModelError(ModelError):
    """A Gaussian model leaves some variables undetermined, so it has no mean.

    Attributes
    ----------
    variables : tuple of int
        Ids of variables at fault. There may be others.
    """

    def __init__(self, message: str, variables: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.variables = tuple(variables)


class InfeasibleModelError(ModelError):
    """Every state of a model is forbidden, by its hard constraints or its evidence."""
