"""The option LP's value for one set of mean sales after another."""

from collections.abc import Iterable, Iterator

from bwkopt.core.problem import Problem
from bwkopt.engines.described.declared import solve_options
from bwkopt.engines.described.option_lp import (
    OptionLp,
    empty_option_solution,
    new_option_lp,
)
from bwkopt.engines.described.warm import Decomposition, new_decomposition
from bwkopt.jit import Kernel

MIN_DECOMPOSED = 3_000
"""HiGHS solves an LP of fewer options so quickly that compiling would not pay."""


def option_values(problem: Problem, lps: Iterable[OptionLp]) -> Iterator[float]:
    """The value of each of a problem's option LPs over the whole horizon."""
    periods = len(problem.require_description().period_ends(problem.horizon or 1))
    is_decomposed = (
        periods == 1 and not problem.is_signed.any() and len(problem.columns) >= MIN_DECOMPOSED
    )
    return _decomposed(problem, lps) if is_decomposed else _declared(lps)


def _declared(lps: Iterable[OptionLp]) -> Iterator[float]:
    """By HiGHS, each from the first one's basis."""
    start = None
    for lp in lps:
        found = solve_options(lp, "pyomo", start)
        start = found.basic.basic if start is None else start
        yield found.value


def _decomposed(problem: Problem, lps: Iterable[OptionLp]) -> Iterator[float]:
    """By the decomposition of one round's LP, or by HiGHS where that certifies no answer."""
    lp = new_option_lp(problem)
    solution = empty_option_solution(lp)
    decomposition = new_decomposition(lp, solution, problem)
    solve = Kernel(Decomposition.solve, decomposition, lazy=True)
    for whole in lps:
        lp.reward[:], lp.use.value[:], lp.held[:] = whole.reward, whole.use.value, whole.held
        if solve.call():
            yield float(lp.reward @ solution.on_offer[0]) * (problem.horizon or 1)
        else:
            yield from _declared([whole])
