"""Forms: a graph's energy as plain arrays, in the shape that an algorithm wants. Engines read these."""

from gmodels.forms.discrete import DiscreteForm
from gmodels.forms.edges import EdgeImages
from gmodels.forms.gaussian import GaussianForm, gaussian_form
from gmodels.forms.lowering import Form
from gmodels.forms.pairwise import PairCost, PairwiseForm, pairwise_form
from gmodels.forms.spin import SpinForm, spin_form
from gmodels.forms.stencil import Stencil
from gmodels.forms.tables import TableForm, table_form

__all__ = [
    "DiscreteForm",
    "EdgeImages",
    "Form",
    "GaussianForm",
    "PairCost",
    "PairwiseForm",
    "SpinForm",
    "Stencil",
    "TableForm",
    "gaussian_form",
    "pairwise_form",
    "spin_form",
    "table_form",
]
