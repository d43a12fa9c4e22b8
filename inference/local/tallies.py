"""What a sampler remembers of its draws."""

from typing import Any

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import DiscreteForm, Form
from inference._factor_marginals import factor_marginals
from inference.local.diagnostics import RunningSums

_VALUES_KEPT = 2**23  # 64 MB of samples.


class Tally:
    """Follows `chains` chains that plan to make `length` draws each."""

    def __init__(self, graph: FactorGraph, form: Form, chains: int, length: int, keep: int | None, joints: bool):
        self.graph, self.form, self.length = graph, form, length
        self.sums = RunningSums(chains, len(form.variables), length)
        self.keep = _VALUES_KEPT // max(graph.num_variables, 1) if keep is None else keep
        self.rounds_kept = min(length, -(-self.keep // chains))
        self.kept: list[Array] = []
        self.joints: dict[bytes, tuple[Ints, Floats]] | None = {} if joints else None
        if isinstance(form, DiscreteForm):
            self.counts = np.zeros((len(form.variables), form._most_states))
            if joints:  # A dry run, to learn which scopes will be asked for.
                factor_marginals(graph, form, form.expand_marginals(self.counts), self._joint_counts)

    def add(self, states: Array) -> None:
        if self.sums.count * self.rounds_kept % self.length < self.rounds_kept:
            self.kept.append(states.copy())
        self.sums.add(states)
        if isinstance(self.form, DiscreteForm):
            _count(states, self.counts)
            for scopes, counts in (self.joints or {}).values():
                _count_jointly(states, scopes, self.form.states, counts.reshape(len(scopes), -1))

    def estimates(self, fallback: Array) -> dict[str, Any]:
        """Fields of `Result`. The state is `fallback` if the marginals' modes are forbidden together."""
        form, sums = self.form, self.sums
        diagnostics = {
            "r_hat": self._of_all(sums.r_hat(), 1),
            "effective_sample_size": self._of_all(sums.effective_sample_size(), sums.draws),
        }
        found: dict[str, Any] = {"diagnostics": diagnostics}
        if self.kept:
            found["samples"] = form.expand(np.concatenate(self.kept, dtype=fallback.dtype)[: self.keep])
        if not isinstance(form, DiscreteForm):
            mean = form.expand(sums.mean())
            return found | {"state": mean.copy(), "mean": mean, "variance": self._of_all(sums.variance(), 0)}
        found["marginals"] = marginals = form.expand_marginals(self.counts / sums.draws)
        if self.joints is not None:
            found["factor_marginals"] = factor_marginals(
                self.graph, form, marginals, lambda scopes: self._joint_counts(scopes) / sums.draws
            )
        modes = marginals.argmax(axis=1)
        return found | {"state": modes if self.graph.energy(modes) < np.inf else fallback}

    def _joint_counts(self, scopes: Ints) -> Floats:
        assert self.joints is not None
        assert isinstance(self.form, DiscreteForm)
        empty = np.ascontiguousarray(scopes), np.zeros((len(scopes), *self.form.states[scopes[0]]))
        return self.joints.setdefault(scopes.tobytes() + bytes([scopes.shape[1]]), empty)[1]

    def _of_all(self, values: Floats, if_fixed: float) -> Floats:
        whole = np.full(self.graph.num_variables, float(if_fixed))
        whole[self.form.variables] = values
        return whole


@kernel
def _count(states: Array, counts: Floats) -> None:
    for chain in range(len(states)):
        for variable in range(len(counts)):
            counts[variable, np.uint64(states[chain, variable])] += 1


@kernel
def _count_jointly(states: Array, scopes: Ints, sizes: Ints, counts: Floats) -> None:
    for chain in range(len(states)):
        for factor in range(len(scopes)):
            entry = 0
            for k in range(scopes.shape[1]):
                entry = entry * sizes[scopes[factor, k]] + states[chain, scopes[factor, k]]
            counts[factor, entry] += 1
