"""What engines warn of. Their errors are those of `gmodels`."""


class ConvergenceWarning(UserWarning):
    """An engine ran out of iterations or time before it met its tolerance."""
