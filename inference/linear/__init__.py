"""Linear algebra for symmetric positive definite systems, shared by the Gaussian engines. Private."""

__all__: list[str] = []
