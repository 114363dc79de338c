"""A user's Pyomo or CVXPY model as numbers, and its conversion to the standard form."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from bwkopt.core.arrays import Floats, Ints
from bwkopt.engines.standard_form import StandardForm
from bwkopt.errors import InputError

INFINITE = 1e20
"""HiGHS takes a limit of this size for no limit."""
ONLY_LINEAR = "Only linear models can be solved."
ONLY_CONTINUOUS = (
    "A plan is an LP, and only an LP has shadow prices. Make it continuous, or solve the model in "
    "its own language."
)


class Name(NamedTuple):
    """A row or a column as the user knows it. One that the language added has an empty name."""

    name: str
    entry: str = ""
    """The index within a CVXPY vector or matrix, such as `[2]`."""

    def __str__(self) -> str:
        return self.name + self.entry


class Coefficients(NamedTuple):
    """The values of the declared parameters of LP (3)."""

    reward: Floats
    use: Floats
    budget: Floats
    requests: Floats

    @classmethod
    def none(cls) -> "Coefficients":
        """Those of a model whose rows and columns all count as added."""
        return cls(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros(0))

    @property
    def declared_rows(self) -> int:
        """The number of rows that the resources and the segments take, before any added ones."""
        return len(self.budget) + len(self.requests)

    def digest(self, arms: tuple[str, ...], resources: tuple[str, ...], segment: Ints) -> str:
        """A hash of the figures and of what they belong to."""
        parts = [np.ascontiguousarray(part).tobytes() for part in (*self, segment)]
        return hashlib.sha256(b"".join([repr((arms, resources)).encode(), *parts])).hexdigest()


class RowSide(NamedTuple):
    """A row of the standard form: the upper or the lower side of a constraint or a bound."""

    name: Name
    side: Literal["upper", "lower"]
    origin: int
    """The two sides of one constraint share this number."""


class ColumnPart(NamedTuple):
    """A column of the standard form: a variable, or with `sign` −1 its negative part."""

    name: Name
    sign: float
    origin: int


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Maximise or minimise cost·x + constant, with lower ≤ matrix x ≤ upper and bounds on x.

    The pulls come first among the columns. The resources and then the segments come first among
    the rows.
    """

    cost: Floats
    constant: float
    maximises: bool
    matrix: csr_array
    lower: Floats
    upper: Floats
    rows: list[Name]
    least: Floats
    most: Floats
    columns: list[Name]
    coefficients: Coefficients

    def standard_form(self) -> tuple[StandardForm, list[RowSide], list[ColumnPart]]:
        """The same LP as a maximum over x ≥ 0 with ≤ rows, which leaves out the constant.

        Each side of a constraint or a bound is a row, and a variable that may be negative is the
        difference of two columns. The pulls and the declared rows keep their places.
        """
        self._require_numbers()
        matrix, rows, bound = self._with_upper_limits()._one_sided_rows()
        negative = np.flatnonzero(self.least < 0)
        origin = np.concatenate([np.arange(len(self.cost)), negative])
        sign = np.where(np.arange(len(origin)) < len(self.cost), 1.0, -1.0)
        cost = self.cost[origin] * sign * (1 if self.maximises else -1)
        form = StandardForm.of(cost + 0.0, matrix.tocsc()[:, origin] @ diags_array(sign), bound)
        pairs = zip(origin.tolist(), sign.tolist(), strict=True)
        return form.without_zeros(), rows, [ColumnPart(self.columns[j], s, j) for j, s in pairs]

    def _with_upper_limits(self) -> "LinearModel":
        """The model with a declared row such as `2500 - use >= 0` turned into `use <= 2500`."""
        is_declared = np.arange(len(self.rows)) < self.coefficients.declared_rows
        is_turned = is_declared & (self.upper >= INFINITE)
        matrix = csr_array(diags_array(np.where(is_turned, -1.0, 1.0)) @ self.matrix)
        upper = np.where(is_turned, 0.0 - self.lower, self.upper)
        use = matrix[:, : len(self.coefficients.reward)].sum(axis=1)
        own = self.coefficients.use.sum(axis=1)  # A floor's uses are negative as declared.
        is_reversed = (use < 0) & (np.pad(own, (0, len(use) - len(own))) >= 0)
        for i in np.flatnonzero(is_declared & ((upper >= INFINITE) | is_reversed)):
            raise InputError(
                f"{self.rows[i]} no longer limits the pulls from above. Give it a large upper "
                "limit, and add any lower limit as a constraint of its own."
            )
        lower = np.where(is_turned, -np.inf, self.lower)
        return replace(self, matrix=matrix, lower=lower, upper=upper)

    def _one_sided_rows(self) -> tuple[csr_array, list[RowSide], Floats]:
        declared = self.coefficients.declared_rows
        matrix = csr_array(vstack([self.matrix, diags_array(np.ones(len(self.cost)))]))
        least = np.where(self.least == 0, -np.inf, self.least)
        lower, upper = np.append(self.lower, least), np.append(self.upper, self.most)
        names = [*self.rows, *self.columns]
        rows = [RowSide(names[i], "upper", i) for i in np.flatnonzero(upper < INFINITE).tolist()]
        rows += [RowSide(names[i], "lower", i) for i in np.flatnonzero(lower > -INFINITE).tolist()]
        # After the declared rows, the sides of one constraint stand together, the upper first.
        first = {name.name: i for i, name in reversed(list(enumerate(names)))}
        rows[declared:] = sorted(rows[declared:], key=lambda row: first[row.name.name])
        origin = np.array([row.origin for row in rows], dtype=np.int64)
        is_upper = np.array([row.side == "upper" for row in rows])
        signed = diags_array(np.where(is_upper, 1.0, -1.0)) @ matrix[origin]
        return signed, rows, np.where(is_upper, upper[origin], 0.0 - lower[origin])

    def _require_numbers(self) -> None:
        if not np.isfinite([*self.cost, self.constant]).all():
            raise InputError("The objective has a coefficient that is NaN or infinite.")
        sizes = abs(self.matrix) @ np.ones(len(self.cost))
        for i in np.flatnonzero(~np.isfinite(sizes) | _impossible(self.lower, self.upper)):
            raise InputError(f"{self.rows[i]} has a figure that is NaN or infinite.")
        for j in np.flatnonzero(_impossible(self.least, self.most)):
            raise InputError(f"{self.columns[j]} has a bound that is NaN or infinite.")
        for j in np.flatnonzero(self.least[: len(self.coefficients.reward)] < 0):
            raise InputError(f"{self.columns[j]} may be negative. Keep the pulls at 0 or above.")


def _impossible(lower: Floats, upper: Floats) -> np.ndarray:
    """Where a limit is NaN, or is infinite on the side that no value meets."""
    return ~((lower < np.inf) & (upper > -np.inf))
