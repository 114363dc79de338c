"""A sparse matrix in the form that compiled code takes."""

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.jit import Struct


class SparseRows(Struct):
    """A matrix row by row: a row has `value[j]` in `column[j]`, for j in `entries(row)`."""

    start: Ints
    column: Ints
    value: Floats

    def entries(self, row: int) -> range:
        """The places of a row's entries."""
        return range(self.start[row], self.start[row + 1])

    def add_to(self, total: Floats, row: int, factor: float) -> None:
        """Add a multiple of a row to a dense vector."""
        for j in self.entries(row):
            total[self.column[j]] += self.value[j] * factor

    def dot(self, row: int, vector: Floats) -> float:
        """The product of a row and a dense vector."""
        total = 0.0
        for j in self.entries(row):
            total += self.value[j] * vector[self.column[j]]
        return total


def sparse_rows(matrix: csr_array) -> SparseRows:
    """The matrix's entries other than zero, which never change."""
    tidy = csr_array(matrix, dtype=float, copy=True)
    tidy.eliminate_zeros()
    tidy.sort_indices()
    start, column = (constant(part.astype(np.int64)) for part in (tidy.indptr, tidy.indices))
    return SparseRows(start, column, constant(tidy.data))


def largest_by_column(matrix: csr_array) -> Floats:
    """The largest entry of each column of a matrix that has no negative one."""
    largest = np.zeros(matrix.shape[1])
    np.maximum.at(largest, matrix.indices, matrix.data)
    return largest
