from inference.errors import ConvergenceWarning
