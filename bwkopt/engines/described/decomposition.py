"""Turn the option LP's shares into a mix of arms that each fit.

Arms are taken off one at a time, each for as many rounds as all its options have left. No option
gets more rounds than it was given, so every budget holds. Each arm fills about the average space of
what is left, so little is lost at the end. Where no options take space, or all take the same whole
share of it, nothing is lost.
"""

from collections.abc import Iterator

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution

NEGLIGIBLE = 1e-11
"""A share of a period this small is rounding noise."""
FEWEST_STEPS = 128
MAX_ROUNDING_LOSS = 5e-4
"""Shares are rounded to steps of 1/128 or finer, which lose at most this share of the value."""

OFF = -1


def arms_of(lp: OptionLp, solution: OptionSolution) -> Iterator[tuple[int, Ints, float]]:
    """Yield each arm's period, its options and its rounds."""
    sizes = np.unique(lp.space[solution.on_offer.any(axis=0)])
    is_exact = not solution.space_prices.any() or (len(sizes) == 1 and not lp.capacity % sizes[0])
    for period, on_offer in enumerate(solution.on_offer):
        played = lp.rounds[period] - solution.skipped[period]
        if played > NEGLIGIBLE * lp.rounds[period] and on_offer.any():
            shares = on_offer / played
            # Rounding down would leave the last arms short of a `min_fill` that binds, or a floor.
            is_kept = is_exact or solution.space_prices[period] < 0 or lp.is_signed.any()
            rounded = shares if is_kept else _in_steps(lp, shares)
            for options, share in _sweep(lp, rounded, lp.held & (lp.periods > period)):
                yield period, options, share * played


def _in_steps(lp: OptionLp, shares: Floats) -> Floats:
    """Round the shares to equal steps, towards the options that use less, so that arms are few."""
    used = np.flatnonzero(shares > 0)
    used = used[np.lexsort((-lp.use_matrix.sum(axis=1)[used], lp.product[used]))]
    is_first = np.diff(lp.product[used], prepend=-1) != 0
    totals = np.cumsum(shares[used])
    running = totals - (totals - shares[used])[is_first][np.cumsum(is_first) - 1]
    steps, rounded = FEWEST_STEPS, np.zeros(len(shares))
    while 2 * steps < len(used):
        floored = np.floor(running * steps + 1e-7) / steps
        rounded[used] = np.where(is_first, floored, np.diff(floored, prepend=0.0))
        if lp.reward @ (shares - rounded) <= MAX_ROUNDING_LOSS * abs(lp.reward @ shares):
            return rounded
        steps *= 2
    return shares


def _sweep(lp: OptionLp, shares: Floats, held: np.ndarray) -> Iterator[tuple[Ints, float]]:
    """Yield arms with their shares of the period."""
    used = np.flatnonzero(shares > NEGLIGIBLE)
    off = 1 - np.bincount(lp.product[used], shares[used], len(held))
    # An entry is a product's option or its absence, in order of product and then of space.
    option = np.append(np.full(len(held), OFF), used)
    product = np.append(np.arange(len(held)), lp.product[used])
    space, left = np.append(0.0 * off, lp.space[used]), np.append(off * ~held, shares[used])
    order = np.lexsort((option, -left * (lp.capacity == np.inf), space, product))
    option, product, space, left = option[order], product[order], space[order], left[order]
    time = 1.0
    while time > NEGLIGIBLE:
        live = left > NEGLIGIBLE
        if not live.any():
            return
        option, product, space, left = option[live], product[live], space[live], left[live]
        picked = _pick(lp, product, space, left, time)
        share = min(left[picked].min(), time)
        left[picked] -= share
        time -= share
        options = _fitted(lp, option[picked][option[picked] != OFF], held)
        if len(options) and (lp.reward[options].sum() >= 0 or lp.is_signed.any()):
            yield options, share


def _pick(lp: OptionLp, product: Ints, space: Floats, left: Floats, time: float) -> Ints:
    """An entry for each product: the smallest, and then steps up, to the average fill if it fits.

    The steps that the most rounds still need come first, which keeps later choices open.
    """
    is_first = np.diff(product, prepend=-1) != 0
    picked, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    totals, rise = np.cumsum(left), np.diff(space, prepend=0.0)
    still_needed = totals[np.append(picked[1:], len(left)) - 1][group] - totals + left
    steps = np.flatnonzero(~is_first & (rise > 0))
    most, fill = lp.capacity * (1 + SPACE_ROUNDING), space[picked].sum()
    steps = steps[np.argsort(-still_needed[steps], kind="stable")]
    target = max(float(left @ space) / time, lp.min_fill) * (1 - SPACE_ROUNDING)
    reached = fill + np.cumsum(rise[steps])
    count = np.count_nonzero(reached <= min(target * (1 + 2 * SPACE_ROUNDING), most))
    np.maximum.at(picked, group[steps[:count]], steps[:count])
    fill, steps = space[picked].sum(), steps[count:]
    while fill < target:
        gains = space[steps] - space[picked[group[steps]]]
        fitting = np.flatnonzero((gains > 0) & (fill + gains <= most))
        if not len(fitting):
            break
        closing = fitting[fill + gains[fitting] >= target]
        step = closing[gains[closing].argmin()] if len(closing) else fitting[0]
        picked[group[steps[step]]], fill = steps[step], fill + gains[step]
    return picked


def _fitted(lp: OptionLp, options: Ints, held: np.ndarray) -> Ints:
    """The options, without those that earn least for their space if they overfill; or none."""
    most, is_held = lp.capacity * (1 + SPACE_ROUNDING), held[lp.product[options]]
    if lp.space[options].sum() > most:
        kept, fill = is_held.copy(), lp.space[options[is_held]].sum()
        for place in np.argsort(-lp.reward[options] / lp.space[options], kind="stable"):
            if not kept[place] and fill + lp.space[options[place]] <= most:
                kept[place], fill = True, fill + lp.space[options[place]]
        options = options[kept]
    fits = lp.min_fill * (1 - SPACE_ROUNDING) <= lp.space[options].sum() <= most
    return options if fits and is_held.sum() == held.sum() else options[:0]
