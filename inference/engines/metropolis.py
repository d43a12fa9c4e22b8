"""Metropolis sampling: propose a new value for each variable in turn, and accept it with probability

    min(1, exp(E(x) - E(proposal)))

From Metropolis, Rosenbluth, Rosenbluth, Teller and Teller, "Equation of State Calculations by Fast Computing
Machines". A discrete variable proposes one of its other states, and rests one time in ten, which keeps a chain
in fixed order from cycling. A real one proposes a normal step of 2.4 conditional standard deviations.
"""

from dataclasses import dataclass

from inference.local.rules import Rule
from inference.local.sampler import Sampler


@dataclass(frozen=True, kw_only=True)
class Metropolis(Sampler):
    """Samples and marginals (or means and variances) of any discrete or Gaussian model.

    The result and its diagnostics are as in `Gibbs`. The cost of a move does not grow with the number of states.

    Parameters
    ----------
    sweeps, chains, burn_in, thin, keep, factor_marginals, seed, time_limit
        As in `Gibbs`.

    Examples
    --------
    >>> from gmodels import FactorGraph
    >>> graph = FactorGraph()
    >>> _ = graph.add_discrete(1)
    >>> Metropolis().run(graph).marginals.round(1)
    array([[0.5, 0.5]])
    """

    _rule = Rule.METROPOLIS
