"""Feed an LP's data to the CVXPY declarations."""

import threading
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines.data import LpData
from bwkopt.engines.labelled import Labels
from bwkopt.engines.standard_form import StandardForm
from bwkopt.errors import SolverError
from bwkopt.models import cvxpy_choice, cvxpy_lps, cvxpy_options, cvxpy_schedule
from bwkopt.models.choice_sets import ChoiceSets
from bwkopt.models.cvxpy_lps import Model
from bwkopt.models.option_sets import OptionSets
from bwkopt.models.schedule_sets import ScheduleSets

Sets = OptionSets | ChoiceSets | ScheduleSets

_MODULES = {OptionSets: cvxpy_options, ChoiceSets: cvxpy_choice, ScheduleSets: cvxpy_schedule}
_lock = threading.Lock()


def form(model: str, lp: LpData, pattern: Flags | None = None) -> StandardForm:
    """The named model at the LP's values. CVXPY finds the pattern of entries itself."""
    with _lock:
        declared, problem = _compile(model, len(lp.budget), lp.segment.tobytes(), len(lp.requests))
        _assign(declared, lp)
        return _form(declared, problem)


def declare(model: str, lp: LpData, labels: Labels) -> Model:
    """The named model with its parameters set. Its entries are in the order of the labels."""
    declared = _build(model, len(lp.budget), lp.segment, len(lp.requests))
    _assign(declared, lp)
    return declared


def compile_described(model: str, sets: Sets) -> Callable[[Mapping[str, Floats]], StandardForm]:
    """A function from the parameters' values to the named model over these sets.

    With a parameter for each option, compiling for all values would take longer than for each.
    """
    declared = _described(model, sets)
    problem = cp.Problem(declared.objective, declared.constraints)
    return lambda values: _form(_assigned(declared, values), problem, ignore_dpp=True)


def declare_described(model: str, sets: Sets, values: Mapping[str, Floats]) -> Model:
    """That model with its parameters set."""
    return _assigned(_described(model, sets), values)


def _described(model: str, sets: Sets) -> Model:
    return getattr(_MODULES[type(sets)], model)(sets)


@lru_cache(maxsize=8)
def _compile(model: str, resources: int, segment: bytes, segments: int) -> tuple[Model, cp.Problem]:
    declared = _build(model, resources, np.frombuffer(segment, dtype=np.int64), segments)
    return declared, cp.Problem(declared.objective, declared.constraints)


def _build(model: str, resources: int, segment: Ints, segments: int) -> Model:
    arms = np.flatnonzero(segment >= 0)
    membership = csr_array((np.ones(len(arms)), (segment[arms], arms)), (segments, len(segment)))
    return getattr(cvxpy_lps, model)(resources, membership)


def _assign(model: Model, lp: LpData) -> None:
    values = {name: getattr(lp, name) for name in ("reward", "use", "budget", "requests")}
    values.update(bonus=lp.exploration * lp.radius, discount=np.outer(lp.eta, lp.radius))
    _assigned(model, values)


def _assigned(model: Model, values: Mapping[str, Floats]) -> Model:
    for name, parameter in model.parameters.items():
        if not np.isfinite(values[name]).all():
            raise SolverError("the LP has a coefficient that is NaN or infinite")
        parameter.value = values[name].reshape(parameter.shape).copy()
    return model


def _form(model: Model, problem: cp.Problem, ignore_dpp: bool = False) -> StandardForm:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Your problem has too many parameters")
        data = problem.get_problem_data(cp.HIGHS, ignore_dpp=ignore_dpp)[0]
    first = data[cp.settings.PARAM_PROB].var_id_to_col
    order = np.concatenate([first[v.id] + np.arange(v.size) for v in model.variables.values()])
    # CVXPY hands over a minimisation.
    return StandardForm.of(-data["c"][order], data["A"].tocsc()[:, order], data["b"].copy())
