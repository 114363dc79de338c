"""Solve the pricing problem by trying every arm, where the arms that can be best are few.

Products that differ only in their net reward are taken in order of that, so that n of them give
n + 1 sets, and not 2ⁿ.
"""

from collections import defaultdict

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.engines.choice.prices import PricedOptions
from bwkopt.engines.described.declared import PricedArm

MAX_ENTRIES = 3_000_000
"""Arms × (markets and groups of products)."""
CAPPED_COST = 20
"""A capped mean takes as long as so many entries."""
OFF = -1


def enumerated(priced: PricedOptions) -> PricedArm | None:
    """The best arm and its net reward, or None if the arms are too many."""
    groups = _groups(priced)
    width = len(groups) * (CAPPED_COST if priced.is_capped else 1) + len(priced.most_weight)
    picks, fill = np.zeros((1, 0), dtype=np.int32), np.zeros(1)
    for group in groups:
        if len(picks) * len(group) * width > MAX_ENTRIES:
            return None
        fills = fill[:, None] + [priced.space[places].sum() for places in group]
        before, pick = np.nonzero(fills <= priced.capacity * (1 + SPACE_ROUNDING))
        picks, fill = np.column_stack([picks[before], pick.astype(np.int32)]), fills[before, pick]
    if not len(picks := picks[priced.fits(fill) & _keeps_rules(priced, groups, picks)]):
        return PricedArm(None, -np.inf)
    values = (_capped_values if priced.is_capped else _values)(priced, groups, picks)
    best = [group[pick] for group, pick in zip(groups, picks[values.argmax()], strict=True)]
    return PricedArm(np.sort(priced.options[np.concatenate([_NONE, *best])]), float(values.max()))


_NONE = np.zeros(0, dtype=np.int64)


def _keeps_rules(priced: PricedOptions, groups: list[list[Ints]], picks: np.ndarray) -> Flags:
    keeps = np.ones(len(picks), dtype=bool)
    for members, most in priced.groups:
        counts = (np.array([np.isin(places, members).sum() for places in own]) for own in groups)
        keeps &= sum(count[pick] for count, pick in zip(counts, picks.T, strict=True)) <= most
    return keeps


def _groups(priced: PricedOptions) -> list[list[Ints]]:
    """For each product, or group of equal ones: the sets of its options that an arm may hold."""
    groups, equal, choice = [], defaultdict(list), priced.truth.require_choice()
    for j, places in enumerate(np.split(np.arange(len(priced.options)), priced.first)[1:]):
        if len(places) == 1 and not (priced.held[j] or priced.is_capped or priced.groups):
            (own,) = places
            equal[choice.row[priced.options[own]], priced.space[own], priced.per_round[own]].append(
                own
            )
        else:
            groups.append([_NONE] * (not priced.held[j]) + list(places[:, None]))
    for alike in map(np.array, equal.values()):
        order = alike[np.argsort(-priced.per_unit[alike], kind="stable")]
        groups.append([order[:count] for count in range(len(order) + 1)])
    return groups


def _values(priced: PricedOptions, groups: list[list[Ints]], picks: np.ndarray) -> Floats:
    place, market, potential, weight = priced.entries
    markets = len(priced.most_weight)
    terms = np.zeros((len(priced.options), 2 * markets + 1))
    terms[place, market], terms[place, markets + market] = (
        priced.per_unit[place] * potential,
        weight,
    )
    terms[:, -1] = priced.per_round
    totals = np.zeros((len(picks), terms.shape[1]))
    for group, pick in zip(groups, picks.T, strict=True):
        totals += np.array([terms[places].sum(axis=0) for places in group])[pick]
    return totals[:, -1] + (totals[:, :markets] / (1 + totals[:, markets:-1])).sum(axis=1)


def _capped_values(priced: PricedOptions, groups: list[list[Ints]], picks: np.ndarray) -> Floats:
    own = (np.array([places[0] if len(places) else OFF for places in group]) for group in groups)
    chosen = np.column_stack([places[pick] for places, pick in zip(own, picks.T, strict=True)])
    arm, places = np.nonzero(chosen != OFF)[0], chosen[chosen != OFF]
    sales = priced.truth.sales_in(priced.options[places], arm)
    earned = priced.per_round[places] + priced.per_unit[places] * sales
    return np.bincount(arm, earned, len(picks)).astype(float)
