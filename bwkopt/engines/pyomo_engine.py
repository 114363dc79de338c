"""Feed an LP's data to the Pyomo declarations."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines.data import LpData
from bwkopt.engines.labelled import Labels
from bwkopt.engines.pyomo_form import CompiledModel
from bwkopt.engines.standard_form import StandardForm
from bwkopt.models import pyomo_choice, pyomo_lps, pyomo_options, pyomo_schedule
from bwkopt.models.choice_sets import ChoiceSets
from bwkopt.models.option_sets import OptionSets
from bwkopt.models.schedule_sets import ScheduleSets

DENSE = 2_000
"""An LP with no more entries than this is declared with all of them."""

Sets = OptionSets | ChoiceSets | ScheduleSets

_MODULES = {OptionSets: pyomo_options, ChoiceSets: pyomo_choice, ScheduleSets: pyomo_schedule}
_lock = threading.Lock()


def form(model: str, lp: LpData, pattern: Flags | None = None) -> StandardForm:
    """The named model at the LP's values. `pattern` marks entries that may become nonzero."""
    used = (lp.use != 0) | (lp.eta != 0)[:, None] | (lp.use.size <= DENSE)
    if pattern is not None:
        used |= pattern
    with _lock:
        compiled = _compile(model, used.tobytes(), lp.segment.tobytes(), len(lp.requests))
    return compiled.form(_values(lp, used))


def declare(model: str, lp: LpData, labels: Labels) -> Any:
    """The named model as a `ConcreteModel` over the user's names, with its parameters set."""
    used = lp.use != 0
    return _assigned(_build(model, used, lp.segment, *labels), _values(lp, used))


def compile_described(model: str, sets: Sets) -> Callable[[Mapping[str, Floats]], StandardForm]:
    """A function from the parameters' values to the named model over these sets."""
    with PauseGC():  # Collections among so many new objects would take a third of the time.
        return CompiledModel(_described(model, sets)).form


def declare_described(model: str, sets: Sets, values: Mapping[str, Floats]) -> Any:
    """That model as a `ConcreteModel`, with its parameters set."""
    return _assigned(_described(model, sets), values)


def _assigned(declared: Any, values: Mapping[str, Floats]) -> Any:
    for name, own in values.items():
        if (parameter := declared.component(name)) is not None:
            for data, value in zip(parameter.values(), own.tolist(), strict=True):
                data.set_value(value)
    return declared


def _described(model: str, sets: Sets) -> Any:
    return getattr(_MODULES[type(sets)], model)(sets)


@lru_cache(maxsize=8)
def _compile(model: str, pattern: bytes, segment_bytes: bytes, segments: int) -> CompiledModel:
    segment = np.frombuffer(segment_bytes, dtype=np.int64)
    used = np.frombuffer(pattern, dtype=bool).reshape(-1, len(segment))
    names = range(len(segment)), range(len(used)), range(segments)
    return CompiledModel(_build(model, used, segment, *names))


def _build(
    model: str,
    used: Flags,
    segment: Ints,
    arms: Sequence[Hashable],
    resources: Sequence[Hashable],
    segments: Sequence[Hashable],
) -> Any:
    users = {name: list(compress(arms, used[i].tolist())) for i, name in enumerate(resources)}
    members: dict[Hashable, list[Hashable]] = {name: [] for name in segments}
    for arm, s in zip(arms, segment.tolist(), strict=True):
        if s >= 0:
            members[segments[s]].append(arm)
    return getattr(pyomo_lps, model)(list(arms), users, members)


def _values(lp: LpData, used: Flags) -> dict[str, Floats]:
    names = "reward", "budget", "requests", "radius", "exploration", "eta"
    return {"use": lp.use[used], **{name: np.atleast_1d(getattr(lp, name)) for name in names}}
