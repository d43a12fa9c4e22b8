"""A stained grey or colour page as black ink on white, by one minimum cut.

`inference.imaging.ink` has the energy, and `inference.imaging.ink_fitting` chooses its parameters.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.denoising.model import Fitted, finite_image, noisy_channels
from applications.images.arrays import likely_white, luma, positive_number
from gmodels import FactorGraph
from gmodels._arrays import Array, Floats, Ints
from inference import Engine, MinCut, Result
from inference.imaging.ink import InkParameters, ink_graph, without_background
from inference.imaging.ink_fitting import LARGEST_SCALE, fit_ink

_NO_UNCERTAINTY = "the method 'document' gives no uncertainty, since its energy is not a calibrated probability"


@dataclass(frozen=True, eq=False)
class DocumentModel:
    """The graph of a page, for any engine to run.

    Attributes
    ----------
    graph : FactorGraph
    variables : ndarray, shape (height, width)
        The id of each pixel. State 1 is ink.
    parameters : mapping
        The method's parameters, as used.
    """

    graph: FactorGraph
    variables: Ints = field(repr=False)
    parameters: Mapping[str, Any]
    _image: Array = field(repr=False)
    _has_alpha: bool | None = field(repr=False)
    _white: float = field(repr=False)

    def to_image(self, state: ArrayLike) -> Array:
        """Return the page of `state`, in the input's shape and dtype, with its alpha."""
        image, is_ink = np.array(self._image), self.graph._as_state(state, "state")[self.variables] == 1
        colours = noisy_channels(image, self._has_alpha)
        colours[...] = self._white
        colours[is_ink] = 0
        return image

    def to_uncertainty(self, result: Result) -> Floats:
        """Raise `ValueError`: the energy ranks pages, but is not a calibrated probability."""
        raise ValueError(_NO_UNCERTAINTY)

    def default_engine(self, uncertainty: bool = False) -> Engine:
        """Return `MinCut`, which is exact for this model."""
        if uncertainty:
            raise ValueError(_NO_UNCERTAINTY)
        return MinCut()


def document_model(
    image: ArrayLike,
    *,
    edge_threshold: float | None = None,
    smoothness: float | None = None,
    scale: float | None = None,
    paper: float | None = None,
    has_alpha: bool | None = None,
) -> DocumentModel:
    """Build the graph of ``denoise(method="document")``, estimating whatever is not given.

    Ink becomes 0. Paper becomes the largest value of an 8- or 16-bit type; for other types 1, or the page's brightest
    value if that is more. Passing the model's `parameters` back builds the same graph.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Dark writing on lighter paper.
    edge_threshold : float, optional
        The gradient, in the image's units for each pixel, that a stroke's outline must reach somewhere. Lower keeps
        fainter writing, and higher drops more bleed-through.
    smoothness : float, optional
        The cost of a pixel's length of outline that follows no edge, in the same units. Higher drops more specks.
    scale : float, optional
        The resolution, from 0.25 to 8, where at 1 a pen's stroke is up to about 6 pixels wide. Dark areas more than 75
        pixels across, times any scale above 1, are taken for background.
    paper : float, optional
        The brightness of clean paper. Where the background is darker, the contrast is raised to match, up to twice.
        0 turns that off.
    has_alpha : bool, optional
        As in `denoise`.

    Examples
    --------
    >>> page = np.tile(np.linspace(120, 240, 60), (40, 1))  # in shadow on the left
    >>> page[18:22, 10:50] -= 70
    >>> model = document_model(page.astype(np.uint8))
    >>> model.to_image(model.default_engine().run(model.graph).state)[16:24, 30]
    array([255, 255,   0,   0,   0,   0, 255, 255], dtype=uint8)

    References
    ----------
    Howe, "Document binarization with automatic parameter tuning", IJDAR 16, 2013.
    """
    pixels = finite_image(image)
    fitted = fit_document(
        pixels, edge_threshold=edge_threshold, smoothness=smoothness, scale=scale, paper=paper, has_alpha=has_alpha
    )
    return fitted.build(pixels)


def fit_document(pixels: Array, *, has_alpha: bool | None = None, **given: float | None) -> Fitted[DocumentModel]:
    """Settle the parameters on a page, or on a sample of one. The options are those of `document_model`."""
    fixed = {
        name: positive_number(name, value, allow_zero=name == "paper")
        for name, value in given.items()
        if value is not None
    }
    if not 0.25 <= fixed.get("scale", 1) <= LARGEST_SCALE:
        raise ValueError(f"scale must be from 0.25 to {LARGEST_SCALE:g}, not {fixed['scale']:g}")
    colours = noisy_channels(pixels, has_alpha)
    parameters = fit_ink(luma(colours), **fixed)
    return Fitted(asdict(parameters), partial(_build, parameters, likely_white(colours), has_alpha))


def _build(parameters: InkParameters, white: float, has_alpha: bool | None, pixels: Array) -> DocumentModel:
    flat = without_background(luma(noisy_channels(pixels, has_alpha)), parameters.scale, parameters.paper)
    return DocumentModel(*ink_graph(flat, parameters), asdict(parameters), pixels, has_alpha, white)
