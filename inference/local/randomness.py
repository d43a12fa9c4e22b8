"""Random numbers that depend only on a key and a counter, so that any thread may draw any of them.

The generator is SplitMix64 (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators"), whose
n-th output needs none of the earlier ones. Each sweep takes a fresh key from NumPy's generator.
"""

import numpy as np

from gmodels._jit import kernel


def fresh_key(generator: np.random.Generator) -> int:
    return int(generator.bit_generator.random_raw()) >> 1


@kernel
def uniform(key: int, counter: int) -> float:
    """A number strictly between 0 and 1."""
    bits = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    one_to_two = np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF0000000000000)).view(np.float64)
    return float(one_to_two - (1 - 2.0**-53))
