"""A sparse precision matrix whose channels, if they are known to be alike, are stored once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats


@dataclass(frozen=True, eq=False)
class Repeated:
    """A matrix that is `copies` of `block` down its diagonal, as the channels of an image make."""

    block: sparse.csr_array
    copies: int = 1

    def diagonal(self) -> Floats:
        return np.tile(self.block.diagonal(), self.copies)

    def to_sparse(self) -> sparse.csr_array:
        block, size = self.block, self.block.shape[0]
        if self.copies == 1:
            return block
        index_type = np.int32 if self.copies * block.nnz < 2**31 else np.int64
        shifts = np.arange(self.copies, dtype=index_type)[:, None]
        starts = np.append(block.indptr[:-1] + block.nnz * shifts, index_type(self.copies * block.nnz))
        entries = np.tile(block.data, self.copies), (block.indices + size * shifts).reshape(-1), starts
        return sparse.csr_array(entries, shape=(self.copies * size,) * 2)
