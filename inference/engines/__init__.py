"""The built-in engines, a module or a folder each. Import them from `inference`."""

__all__: list[str] = []
