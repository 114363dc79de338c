"""A replay's answer in plain words: how much more than was earned, how sure, and on what terms."""

import pandas as pd
from scipy import special

from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Scenario
from bwkopt.formatting import number
from bwkopt.planning.against_history import FAR_ABOVE
from bwkopt.policies.policy_set import AS_CHARGED

MAX_MISS = 0.02
HINDSIGHT = "The bound knows each round's shock in advance, so no real policy comes near it."


def sentences(scenario: Scenario, summary: pd.DataFrame, regrets: dict[str, Floats]) -> list[str]:
    """Return the sentences on a replay, or none for any other scenario."""
    if not (history := scenario.fit.replayed):
        return []
    unit = f" {scenario.reward_unit}".rstrip()
    said = [f"The history earned {number(history.reward, 6)}{unit} at the scenario's costs."]
    if AS_CHARGED not in summary.index:
        return [*said, f"Add the policy {AS_CHARGED} to compare with it.", HINDSIGHT]
    charged = summary.reward[AS_CHARGED]
    if history.reward > 0:
        miss = charged / history.reward - 1
        doubt = ", so the replay is no close copy of it" if abs(miss) > MAX_MISS else ""
        said.append(
            f"At the prices that were charged, the replay earns {miss:+.1%} on that{doubt}."
        )
    learners = summary[~summary.oracle].drop(AS_CHARGED).regret
    if len(learners):
        best = learners.idxmin()
        said += _gain(best, regrets[AS_CHARGED] - regrets[best], charged, scenario)
    assumed = (source for source in scenario.sources if source.status == "assumed")
    said += [f"Assumed ({source.figures}): {source.note}" for source in assumed]
    return [*said, *scenario.fit.warnings, HINDSIGHT]


def _gain(name: str, gains: Floats, charged: float, scenario: Scenario) -> list[str]:
    """The mean gain, and the range of one history's. More runs do not narrow that."""

    def amount(gain: float) -> str:
        share = f" ({gain / charged:+.1%})" if charged > 0 else ""
        return f"{number(gain, 3)} {scenario.reward_unit}".strip() + share

    mean, runs = float(gains.mean()), len(gains)
    said = [f"{name} would have gained {amount(mean)} over the prices that were charged."]
    if runs > 1:
        half = special.stdtrit(runs - 1, 0.975) * gains.std(ddof=1) * (1 + 1 / runs) ** 0.5
        causes = "chance and the fit's doubt" if scenario.fit.is_drawn else "chance alone"
        said.append(
            f"Allowing for {causes}, that gain is from {amount(mean - half)} to "
            f"{amount(mean + half)}, with 95% confidence."
        )
    if charged + mean > FAR_ABOVE * charged > 0:
        said.append(
            "So large a gain rests on the fitted curves, at prices that may seldom have been "
            "charged. No interval covers a wrong form of them: try the new prices in a few rounds."
        )
    return said
