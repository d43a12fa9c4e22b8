"""The ``gmodels`` command.

Commands import the numerical libraries inside their functions, so that ``--help`` answers at once.
"""

from applications.cli.app import main

__all__ = ["main"]
