"""Gibbs sampling: draw each variable in turn from its distribution given the rest.

    x[i] ~ p(x[i] | the rest), proportional to exp(-E(x))

From Geman and Geman, "Stochastic Relaxation, Gibbs Distributions, and the Bayesian Restoration of Images".
Variables that share no factor are independent given the rest, so a whole colour class is drawn at once.
"""

from dataclasses import dataclass

from inference.local.rules import Rule
from inference.local.sampler import Sampler


@dataclass(frozen=True, kw_only=True)
class Gibbs(Sampler):
    """Samples and marginals (or means and variances) of any discrete or Gaussian model.

    The result's `state` holds the modes of the marginals (a draw, if they are forbidden together), or the means.
    Its `diagnostics` hold ``"r_hat"`` and ``"effective_sample_size"`` of each variable's value. The run warns, and
    has not converged, if R-hat is above 1.1 for more than 1% of the variables, or above 3 for any.

    Parameters
    ----------
    sweeps : int
        Of each chain, after the burn-in.
    chains : int
    burn_in : int
        Sweeps to discard first.
    thin : int
        Use the state after every so many sweeps.
    keep : int, optional
        The most draws to return in `samples`, spread evenly over the run, with the chains taking turns. By
        default, as many as fit in 64 MB. The estimates use every draw, kept or not.
    factor_marginals : bool
        Whether to estimate the joint probabilities of each factor's variables too.
    seed : int or None
    time_limit : float, optional
        In seconds.

    Examples
    --------
    >>> from gmodels import FactorGraph, Table
    >>> graph = FactorGraph()
    >>> _ = graph.add(Table.from_potentials([graph.add_discrete(2)], [[1, 2], [3, 4]]))
    >>> Gibbs().run(graph).marginals.round(1)
    array([[0.3, 0.7],
           [0.4, 0.6]])
    """

    _rule = Rule.GIBBS
