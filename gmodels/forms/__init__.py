"""Forms: a graph's energy as plain arrays, in the shape that an algorithm wants. Engines read these."""

from gmodels.forms.gaussian import GaussianForm, gaussian_form
from gmodels.forms.lowering import Form
from gmodels.forms.stencil import Stencil

__all__ = ["Form", "GaussianForm", "Stencil", "gaussian_form"]
