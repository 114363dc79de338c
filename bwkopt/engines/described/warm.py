"""A round's option LP, solved in compiled code by Dantzig and Wolfe's decomposition.

Once the shared rows have prices, each product has an LP of two rows to itself: its rounds, and a
resource that no other product uses. All products' solutions together are one column of a small
master LP over the shared rows, which the warm pivots solve. The work grows as the options do.
"""

import math

import numpy as np

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.engines.data import new_lp
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution
from bwkopt.engines.described.product_solutions import (
    Bracket,
    ProductSolutions,
    new_product_solutions,
)
from bwkopt.engines.floors import ROUND_PENALTY
from bwkopt.engines.solution import empty_solution
from bwkopt.engines.warm.simplex import warm_solve
from bwkopt.engines.warm.tableau import Tableau, new_tableau
from bwkopt.jit import Struct

GAP = 1e-9
"""A solution is optimal if its value is within this share of the bound that its duals prove."""
MAX_SHARED = 32
"""With more shared resources than this, HiGHS is faster."""
SMOOTHING = 0.7
"""The next prices are this share of the way from the master's duals to those of the best bound."""
FIRST_STEP = 0.04
"""The search starts at the last round's prices, and this share above or below them."""
OFF, NONE = -1, -1
CAPACITY, MIN_FILL, ROUND = -3, -2, -1
"""The master's last rows. The shared resources come before them."""


class Decomposition(Struct):
    """The working memory of the method, for one option LP of one period and its solution."""

    lp: OptionLp
    solution: OptionSolution
    master: Tableau
    columns: ProductSolutions
    bracket: Bracket
    row: Ints
    """By resource: its row in the master, or `NONE` if at most one product uses it."""
    own: Ints
    """By product: the tightest of the resources that it alone uses, or `NONE`."""
    own_use: Floats
    reward: Floats
    net: Floats
    """By option: its use of that resource; its reward, or −∞ if it is closed; and that net of the
    shared rows."""
    own_prices: Floats
    """By product: the dual of that resource, at the latest prices."""
    prices: Floats
    best_prices: Floats
    """By row of the master: the latest prices, and those of the best bound."""
    used: Floats
    """By resource."""
    floors: Ints
    """The signed resources. The master's first columns are their shortfalls."""
    bound: float = 0.0

    def solve(self) -> int:
        """Write an optimal solution and return 1, or return 0 if none could be certified."""
        master, found, rows = self.master.lp, self.master.solution, len(self.prices)
        self._begin()
        is_rising, smoothing, value = False, SMOOTHING, 0.0
        for step in range(40 + 4 * rows * rows):
            for i in range(rows):
                best = self.best_prices[i]
                if step < 2:
                    self.prices[i] = best * (1 + step * (FIRST_STEP if is_rising else -FIRST_STEP))
                else:
                    self.prices[i] = max(found.dual(i) + smoothing * (best - found.dual(i)), 0.0)
            for k in range(len(self.floors)):
                i = self.row[self.floors[k]]
                self.prices[i] = min(
                    self.prices[i], -master.reward[k] if master.open[k] else np.inf
                )
            k = self._free_column()
            self._add_column(k)
            gain, is_rising = master.reward[k], False
            for i in range(rows):
                gain -= found.dual(i) * master.use[i, k]
                is_rising |= master.use[i, k] > master.budget[i]
            smoothing = SMOOTHING if gain > 0.1 * (self.bound - value) and rows > 4 else 0.0
            if not warm_solve(self.master):
                return 0
            value = 0.0
            for k in range(len(master.reward)):
                value += master.reward[k] * found.pulls(k)
            if self.bound - value <= GAP * abs(self.bound):
                return 1 if self._write_solution() else 0
        return 0

    def _begin(self) -> None:
        lp, master, basic = self.lp, self.master.lp, self.master.solution.basic
        self.bound, self.bracket.low, self.bracket.high = np.inf, np.inf, -np.inf
        for v in range(len(basic)):
            basic[v] = v >= len(master.open)
        for k in range(len(master.open)):
            master.open[k] = False
        self.master.solution.list_basis(master.segment)
        for i in range(len(self.row)):
            if self.row[i] != NONE:
                master.budget[self.row[i]] = lp.budget[i]
        for j in range(len(self.own)):
            self._choose_own_resource(j)
        if len(self.floors):
            self._price_shortfalls()

    def _price_shortfalls(self) -> None:
        """Open a column for each floor that is not met yet, at the penalty of `floors.solve`."""
        lp, master, largest, money = self.lp, self.master.lp, self.used, 0.0
        for i in range(len(largest)):
            largest[i] = 0.0
        for o in range(len(lp.reward)):
            money = max(money, abs(lp.reward[o]))
            for e in lp.use.entries(o):
                size = abs(lp.use.value[e]) if lp.open[o] else 0.0
                largest[lp.use.column[e]] = max(largest[lp.use.column[e]], size)
        for k in range(len(self.floors)):
            i = self.floors[k]
            master.open[k], master.use[self.row[i], k] = lp.budget[i] < 0, -1.0
            master.reward[k] = -ROUND_PENALTY * (money or 1.0) / (largest[i] or 1.0)

    def _choose_own_resource(self, product: int) -> None:
        lp, use, own, least = self.lp, self.lp.use, NONE, np.inf
        for o in lp.options(product):
            for e in use.entries(o):
                i = use.column[e]
                is_own = self.row[i] == NONE and not lp.is_signed[i]
                if lp.open[o] and is_own and lp.budget[i] < least * use.value[e]:
                    own, least = i, lp.budget[i] / use.value[e]
        self.own[product] = own
        for o in lp.options(product):
            self.own_use[o], self.reward[o] = 0.0, lp.reward[o] if lp.open[o] else -np.inf
            for e in use.entries(o):
                if use.column[e] == own:
                    self.own_use[o] = use.value[e]

    def _free_column(self) -> int:
        """A column that is not in use, or else the worst one outside the basis."""
        master, found, worst = self.master.lp, self.master.solution, NONE
        for k in range(len(self.floors), len(master.open)):
            if not master.open[k]:
                return k
            is_worse = worst == NONE or found.reduced_cost[k] < found.reduced_cost[worst]
            if is_worse and not found.basic[k]:
                worst = k
        return worst

    def _add_column(self, k: int) -> None:
        """Solve every product at `prices`, and keep those if they give the best bound so far."""
        lp, master, prices = self.lp, self.master.lp, self.prices
        space_price = prices[CAPACITY] - prices[MIN_FILL]
        master.open[k], master.reward[k] = True, 0.0
        for i in range(len(prices)):
            master.use[i, k] = 0.0
        for j in range(len(self.own)):
            if not self.bracket.settles(j, space_price, self.columns, k, self.own_prices):
                self._write_net_rewards(j, space_price)
                self._solve_product(j, k)
            share = self.columns.share[k, j]
            self._count(self.columns.lower[k, j], 1 - share, k)
            self._count(self.columns.upper[k, j], share, k)
        master.use[MIN_FILL, k] = lp.min_fill - master.use[CAPACITY, k] if lp.min_fill else 0.0
        if len(prices) == 3:
            is_low = master.use[CAPACITY, k] > (lp.capacity if space_price >= 0 else lp.min_fill)
            self.bracket.keep(space_price, is_low, self.columns, k, self.own_prices)
        master.use[ROUND, k], bound = 1.0, master.reward[k]
        for i in range(len(prices) - 1):
            bound += prices[i] * (master.budget[i] - master.use[i, k])
        if bound < self.bound:
            self.bound = bound
            self._keep_prices()

    def _write_net_rewards(self, product: int, space_price: float) -> None:
        lp, use, prices = self.lp, self.lp.use, self.prices
        net, reward, space = self.net, self.reward, lp.space
        for o in lp.options(product):
            net[o] = reward[o] - space_price * space[o]
        if len(prices) > 3:
            for o in lp.options(product):
                for e in use.entries(o):
                    if self.row[use.column[e]] != NONE:
                        self.net[o] -= prices[self.row[use.column[e]]] * use.value[e]

    def _solve_product(self, j: int, k: int) -> None:
        """Move a chord up until it is the edge of the options' upper hull above the budget."""
        lp, net, use = self.lp, self.net, self.own_use
        budget = lp.budget[self.own[j]] if self.own[j] != NONE else np.inf
        lower = upper = OFF
        low = high = -np.inf if lp.held[j] else 0.0
        for o in lp.options(j):
            within = net[o] if use[o] <= budget else -np.inf
            upper, lower = o if net[o] > high else upper, o if within > low else lower
            high, low = max(high, net[o]), max(low, within)
        price = share = 0.0
        while high > low:
            least = use[lower] if lower != OFF else 0.0
            price, share = (
                (high - low) / (use[upper] - least),
                (budget - least) / (use[upper] - least),
            )
            best, top = OFF, low - price * least + 1e-13 * (abs(low) + abs(high))
            is_off_better = top < 0 and not lp.held[j]
            top = 0.0 if is_off_better else top
            for o in lp.options(j):
                height = net[o] - price * use[o] if (o != lower) & (o != upper) else -np.inf
                best, top = o if height > top else best, max(top, height)
            if best != OFF and use[best] > budget:
                upper, high = best, net[best]
            elif best != OFF or is_off_better:
                lower, low = best, net[best] if best != OFF else 0.0
            else:
                break
        self.columns.lower[k, j], self.columns.upper[k, j] = lower, upper
        self.columns.share[k, j], self.own_prices[j] = share, price

    def _count(self, option: int, share: float, k: int) -> None:
        """Add a share of an option to a column."""
        lp, master = self.lp, self.master.lp
        if option != OFF and share > 0:
            master.reward[k] += share * lp.reward[option]
            master.use[CAPACITY, k] += share * lp.space[option]
            for e in lp.use.entries(option):
                if self.row[lp.use.column[e]] != NONE:
                    master.use[self.row[lp.use.column[e]], k] += share * lp.use.value[e]

    def _keep_prices(self) -> None:
        duals, time_value = self.solution.duals, self.bound
        for i in range(len(self.prices)):
            self.best_prices[i] = self.prices[i]
        for i in range(len(self.row)):
            duals[i] = self.prices[self.row[i]] if self.row[i] != NONE else 0.0
        for j in range(len(self.own)):
            if self.own[j] != NONE:
                duals[self.own[j]] = max(duals[self.own[j]], self.own_prices[j])
        for i in range(len(duals) - 1):
            time_value -= duals[i] * self.lp.budget[i]
        duals[-1] = time_value
        self.solution.space_prices[0] = self.prices[CAPACITY] - self.prices[MIN_FILL]

    def _write_solution(self) -> bool:
        """False if it passes a budget, or if an LP that may not offer less would skip rounds."""
        lp, found, shares = self.lp, self.master.solution, self.solution.on_offer[0]
        for o in range(len(shares)):
            shares[o] = 0.0
        for k in range(len(self.floors), len(self.master.lp.open)):
            for j in range(len(self.own) if found.pulls(k) > 0 else 0):
                share = self.columns.share[k, j]
                if self.columns.lower[k, j] != OFF:
                    shares[self.columns.lower[k, j]] += found.pulls(k) * (1 - share)
                if self.columns.upper[k, j] != OFF:
                    shares[self.columns.upper[k, j]] += found.pulls(k) * share
        self.solution.skipped[0], has_floor, holds = 0.0, lp.min_fill > 0, True
        for j in range(len(self.own)):
            has_floor |= lp.held[j]
        if has_floor:
            holds = self.solution.duals[-1] >= 0 and found.slack(len(self.prices) - 1) <= GAP
        self.solution.duals[-1] = max(self.solution.duals[-1], 0.0)
        for i in range(len(self.used)):
            self.used[i] = 0.0
        for o in range(len(shares)):
            if shares[o] > 0:
                lp.use.add_to(self.used, o, shares[o])
        for i in range(len(self.used) - 1):
            is_elastic = lp.is_signed[i] and self.row[i] != NONE
            holds &= is_elastic or self.used[i] <= lp.budget[i] * (1 + 10 * GAP)
        return holds


def shared_resources(lp: OptionLp) -> Ints:
    """The resources that the options of several products use."""
    user, resources = np.repeat(lp.product, np.diff(lp.use.start)), len(lp.budget)
    pairs = np.unique(user * resources + lp.use.column)
    return np.flatnonzero(np.bincount(pairs % resources, minlength=resources) > 1)


def new_decomposition(lp: OptionLp, solution: OptionSolution, problem: Problem) -> Decomposition:
    """The working memory. Of more than `MAX_SHARED` shared resources, it takes account of none.

    Constraints count as shared, the signed ones always and the caps where there is room.
    """
    products, resources, use_range = len(lp.required), len(lp.budget), problem.use_range
    shared = np.union1d(shared_resources(lp), np.flatnonzero(lp.is_signed))
    with_caps = np.union1d(shared, np.flatnonzero(problem.is_constraint))
    shared = next(own for own in (with_caps, shared, shared[:0]) if len(own) <= MAX_SHARED)
    floors = shared[lp.is_signed[shared]]
    row = np.full(resources, NONE)
    row[shared] = np.arange(len(shared))
    room = lp.capacity if math.isfinite(lp.capacity) else 2 * lp.space.sum() + 1
    budgets = np.append(lp.budget[shared], [room, 0.0, 1.0])
    ranges = np.append(np.maximum(use_range, lp.budget)[shared], [room, lp.min_fill or 1.0, 1.0])
    size = 3 * len(budgets) + 3 + len(floors)
    master = new_lp(np.zeros(size), np.zeros((len(budgets), size)), budgets)
    return Decomposition(
        lp=lp,
        solution=solution,
        master=new_tableau(master, empty_solution(master.layout), ranges),
        columns=new_product_solutions(size, products),
        bracket=Bracket(new_product_solutions(2, products), np.zeros((2, products))),
        row=constant(row),
        own=np.zeros(products, dtype=np.int64),
        own_use=np.zeros(len(lp.reward)),
        reward=np.zeros(len(lp.reward)),
        net=np.zeros(len(lp.reward)),
        own_prices=np.zeros(products),
        prices=np.zeros(len(budgets)),
        best_prices=np.zeros(len(budgets)),
        used=np.zeros(resources),
        floors=constant(floors),
    )
