"""Running many independent tasks: in this process, in local processes, or on a Dask cluster."""

from applications.jobs.workers import Workers

__all__ = ["Workers"]
