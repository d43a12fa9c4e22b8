"""Statistical checks of samples, and of estimates made from them.

Every check counts how often an event of known probability p happens. Among n independent draws, a frequency
as far off as f has a chance below exp(-n KL(f, p)): Chernoff's bound, which also holds for rare events and few
draws. For a Markov chain, n is divided by an autocorrelation time: the larger of what its samples show, and
what single-variable updates need on this model. The second matters because a chain that is stuck in one mode
looks well mixed.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from gmodels._arrays import Array, Bools, Floats
from inference.result import Guarantee, Result
from inference.testing._claims import ClaimError, Truth, require, show
from inference.testing.oracles import DenseGaussian, Enumeration

SURPRISE = 25.0  # exp(-25) is 1e-11, for each event.
START_UP = 3  # Effective draws that a chain may spend wherever it happened to start.
BATCHES = 32
UNSEEN_SLOWNESS = 4  # Without samples to look at, allow for burn-in and for refused moves.
LEVELS = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])


@dataclass(frozen=True)
class Events:
    names: list[str]
    probabilities: Floats
    happened: Bools  # (events, draws)


def check_statistics(result: Result, truth: Truth) -> None:
    """Check any samples, and the estimates of a result that claims to be ergodic."""
    is_ergodic, is_exact = Guarantee.ERGODIC in result.guarantees, Guarantee.EXACT_SAMPLES in result.guarantees
    samples = np.empty((0, 0)) if result.samples is None else np.asarray(result.samples)
    if truth.energy == np.inf or not np.size(result.state) or not (len(samples) or is_ergodic):
        return
    if not len(samples) or (len(samples) < 2 * BATCHES and not is_exact):
        draws = result.iterations / (UNSEEN_SLOWNESS * _model_slowness(truth, is_ergodic))
    else:
        events = _discrete_events(truth, samples) if isinstance(truth, Enumeration) else _real_events(truth, samples)
        draws = len(samples) / (1 if is_exact else max(_seen_slowness(events), _model_slowness(truth, is_ergodic)))
        _check_events(events, draws, 0 if is_exact else START_UP, "the samples do not follow the model")
        if is_exact and len(samples) > 1:
            _check_events(_changes(events), len(samples) // 2, 0, "claims exact_samples, but they are not independent")
    if is_ergodic and draws > START_UP:
        _check_estimates(result, truth, draws)


def _surprise(frequencies: Array, probabilities: Array, draws: float, excused: float) -> Floats:
    """n KL(f, p), once `excused` draws are counted in the sampler's favour."""
    allowed, probabilities = excused / draws + 1e-9, np.clip(probabilities, 0, 1)
    nearer = np.clip(probabilities, frequencies - allowed, frequencies + allowed)
    return np.asarray(
        draws * (special.rel_entr(nearer, probabilities) + special.rel_entr(1 - nearer, 1 - probabilities))
    )


def _check_events(events: Events, draws: float, excused: float, complaint: str) -> None:
    if draws <= excused or not events.names:
        return
    frequencies = events.happened.mean(axis=1)
    surprise = _surprise(frequencies, events.probabilities, draws, excused)
    worst = int(surprise.argmax())
    if surprise[worst] > SURPRISE:
        raise ClaimError(
            f"{complaint}: {events.names[worst]} has probability {events.probabilities[worst]:.4g}, but frequency "
            f"{frequencies[worst]:.4g} in the equivalent of {draws:.0f} independent draws"
        )


def _check_estimates(result: Result, truth: Truth, draws: float) -> None:
    complaint = f"claims ergodic, but after the equivalent of {draws:.0f} independent draws"
    if isinstance(truth, Enumeration):
        estimates = [("marginals", result.marginals, truth.marginals)]
        for number, joints in enumerate(result.factor_marginals or ()):
            estimates.append((f"factor_marginals[{number}]", joints, truth.factor_marginals[number]))
        for name, found, expected in estimates:
            if found is not None and (_surprise(np.asarray(found), expected, draws, START_UP) > SURPRISE).any():
                raise ClaimError(f"{complaint} {name} is {show(found)}, far from {show(expected)}")
        return
    mean, variance = truth.mean[truth.free], truth.variance[truth.free]
    if result.mean is not None:
        surprise = (draws - START_UP) * (np.asarray(result.mean)[truth.free] - mean) ** 2 / variance / 2
        require((surprise <= SURPRISE).all(), f"{complaint} mean is {show(result.mean)}, far from {show(truth.mean)}")
    if result.variance is not None:
        surprise = (draws - START_UP) * special.kl_div(1, np.asarray(result.variance)[truth.free] / variance) / 2
        wrong = f"{complaint} variance is {show(result.variance)}, far from {show(truth.variance)}"
        require((surprise <= SURPRISE).all(), wrong)


def _discrete_events(truth: Enumeration, samples: Array) -> Events:
    states, chances = truth.states, truth.probabilities
    events: dict[str, Bools] = {"a forbidden state": truth.energies == np.inf}
    for i, column in enumerate(states.T):
        events |= {f"x[{i}] == {value}": column == value for value in np.unique(column)}
    for i, j in combinations(range(states.shape[1]), 2):
        events[f"x[{i}] == x[{j}]"] = states[:, i] == states[:, j]
    order = np.argsort(truth.energies)
    for level in truth.energies[order[np.searchsorted(np.cumsum(chances[order]), LEVELS)]]:
        events[f"an energy of at most {level:.6g}"] = truth.energies <= level
    for row in order[:16]:
        events[f"the state {states[row].tolist()}"] = np.arange(len(states)) == row
    sizes = states[-1] - states[0] + 1
    rows = (samples.astype(np.int64) - states[0]) @ (len(states) // np.cumprod(sizes))
    members = np.array(list(events.values()))
    return Events(list(events), members @ chances, members[:, rows])


def _real_events(truth: DenseGaussian, samples: Array) -> Events:
    axes, offsets = np.eye(len(truth.mean)), samples - truth.mean
    directions = {f"x[{i}]": axes[i] for i in truth.free}
    for i, j in combinations(truth.free, 2):
        directions |= {f"x[{i}] + x[{j}]": axes[i] + axes[j], f"x[{i}] - x[{j}]": axes[i] - axes[j]}
    ranks = {}  # Each is uniform between 0 and 1, if the samples are right.
    for name, direction in directions.items():
        scores = offsets @ direction / np.sqrt(direction @ truth.covariance @ direction)
        ranks[name], ranks[f"the size of the deviation of {name}"] = (
            special.ndtr(scores),
            special.erf(abs(scores) / 2**0.5),
        )
    if len(truth.free):
        free = offsets[:, truth.free]
        ranks["the energy"] = special.chdtr(len(truth.free), (free @ truth.precision * free).sum(axis=1))
    names = [f"{name} below its {level:g} quantile" for name in ranks for level in LEVELS]
    happened = np.reshape(list(ranks.values()), (len(ranks), 1, len(samples))) < LEVELS[:, None]
    return Events(names, np.tile(LEVELS, len(ranks)), happened.reshape(len(names), len(samples)))


def _changes(events: Events) -> Events:
    """Whether each event differs between the two draws of a pair."""
    names, chances = [f"a change from one draw to the next in {name}" for name in events.names], events.probabilities
    return Events(names, 2 * chances * (1 - chances), events.happened[:, :-1:2] != events.happened[:, 1::2])


def _seen_slowness(events: Events) -> float:
    """The autocorrelation time by batch means, for chains end to end or interleaved. Infinite if too long to tell."""
    length = events.happened.shape[1] // BATCHES
    if length < 2:
        return np.inf
    means = events.happened[:, : length * BATCHES].reshape(-1, BATCHES, length).mean(axis=2)
    overall = means.mean(axis=1)
    variances = overall * (1 - overall)
    time = float((length * means.var(axis=1, ddof=1)[variances > 0] / variances[variances > 0]).max(initial=1))
    # Batches hide what is slower than they are, so trust them less as the time nears their length.
    return time / (1 - time / length) ** 2 if time < length else np.inf


def _model_slowness(truth: Truth, is_ergodic: bool) -> float:
    """A bound on the autocorrelation time, in sweeps, of Gibbs updates at random: 2 / the spectral gap."""
    if isinstance(truth, DenseGaussian):
        scale = np.sqrt(truth.precision.diagonal())
        return 2 / float(np.linalg.eigvalsh(truth.precision / np.outer(scale, scale)).min(initial=1))
    rows = np.flatnonzero(truth.energies < np.inf)
    states, energies = truth.states[rows], truth.energies[rows]
    strides = len(truth.states) // np.cumprod(truth.states[-1] - truth.states[0] + 1)
    # Updating a variable moves among the states that agree on the rest.
    rests = [rows - (column - column.min()) * stride for column, stride in zip(states.T, strides, strict=True)]
    moves = sparse.hstack([_conditional_roots(energies, rest) for rest in rests], format="csr")
    links = sparse.csr_array((np.ones(moves.nnz), moves.indices, moves.indptr))
    count, island = connected_components(links @ links.T, directed=False)
    if count > 1 and not is_ergodic:  # Hard constraints part the states. Only who claims to cross must do so.
        return np.inf
    if count == len(rows):
        return 2
    # The sum of all updates, made symmetric, without the eigenvectors that are the islands' own distributions.
    settled, variables = _conditional_roots(energies, island), states.shape[1]
    sweep = sparse.eye_array(len(rows)) + moves @ moves.T
    operator = LinearOperator(sweep.shape, lambda v: sweep @ v - variables * (settled @ (settled.T @ v)), dtype=float)
    start = np.random.default_rng(0).normal(size=len(rows))
    largest = float(eigsh(operator, k=1, which="LA", v0=start, tol=1e-5, return_eigenvectors=False)[0])
    gap = min(variables + 1 - largest, 1)
    return 2 / gap if gap > 1e-3 else np.inf


def _conditional_roots(energies: Floats, labels: Array) -> sparse.csr_array:
    """A column for each label, with the square root of each state's probability among those of its label."""
    labels = np.unique(labels, return_inverse=True)[1]
    log_totals = np.full(len(energies), -np.inf)
    np.logaddexp.at(log_totals, labels, -energies)
    roots = np.exp((-energies - log_totals[labels]) / 2)
    return sparse.csr_array((roots, labels, np.arange(len(labels) + 1)))
