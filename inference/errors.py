"""What engines warn of."""


class ConvergenceWarning(UserWarning):
    """An engine ran out of iterations or time before it met its tolerance."""
