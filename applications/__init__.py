"""Image restoration with Markov random fields."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from applications.denoising import denoise
    from applications.images import Picture, read_image, read_mask, write_image
    from applications.inpainting import inpaint
    from applications.restoration import Restoration

__all__ = ["Picture", "Restoration", "denoise", "inpaint", "read_image", "read_mask", "write_image"]

# Names load on first use, so that `gmodels --help` does not wait for Numba and SciPy.
_MODULE_OF = {
    "Picture": "images",
    "Restoration": "restoration",
    "denoise": "denoising",
    "inpaint": "inpainting",
    "read_image": "images",
    "read_mask": "images",
    "write_image": "images",
}

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
