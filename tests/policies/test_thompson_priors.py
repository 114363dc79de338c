"""What Thompson sampling shares between arms, and how its prior follows the stated range."""

import pytest

import bwkopt


def regret(scenario, policy, runs=20):
    study = bwkopt.run(scenario, [policy], runs=runs)
    return study.summary.regret.iloc[0] / study.bound


@pytest.mark.parametrize("size", [1, 100])
def test_the_poisson_prior_lets_every_price_be_tried(size):
    loaf = {"name": "loaf", "uses": {"stock": 1}, "prices": [2, 3, 4, 5]}
    scenario = bwkopt.from_tables(
        "pricing",
        horizon=1000,
        demand="poisson",
        max_demand=120 * size,
        resources=[{"name": "stock", "budget": 50_000 * size}],
        products=[loaf | {"mean_demand": [mean * size for mean in (90, 70, 45, 15)]}],
    )
    longer = regret(bwkopt.load(scenario, scale=10), "ts-update")
    assert 3 * longer < regret(scenario, "ts-update") < 0.005


def test_sharing_changes_nothing_where_no_arms_share_an_offer():
    scenario = bwkopt.load("four-prices-tight", scale=0.1)
    assert regret(scenario, "ts-shared") == regret(scenario, "ts-update")
    assert "ts-shared" not in bwkopt.run(scenario, runs=1).summary.index


@pytest.mark.slow
def test_sharing_learns_a_shelf_and_is_a_default_rival_there():
    study = bwkopt.run(bwkopt.load("juice-shelf"), runs=2)
    lost = study.summary.regret / study.bound
    assert lost["ts-shared"] < 0.03 < 0.2 < lost["ts-update"]


def test_segments_that_see_one_offer_are_learnt_apart():
    offers = [
        {"segment": segment, "product": "seat", "price": price, "mean_demand": mean}
        for segment, means in {"early": (0.9, 0.1), "late": (0.9, 0.8)}.items()
        for price, mean in zip((10, 20), means, strict=True)
    ]
    segments = [{"name": name, "probability": 0.5} for name in ("early", "late")]
    scenario = bwkopt.from_tables(
        "pricing", horizon=2000, products=[{"name": "seat"}], offers=offers, segments=segments
    )
    assert regret(scenario, "ts-shared") < 0.01


def test_a_sweep_of_the_defaults_without_it_goes_on(examples, tmp_path):
    scenario, earlier = bwkopt.load(examples / "sold_out.toml"), ["auto", "ucb-simplex"]
    options = {"vary": {"scale": [0.1]}, "runs": 2, "out": tmp_path}
    first = bwkopt.sweep(scenario, policies=[*earlier, "ts-update", "resolve-lp"], **options).table
    second = bwkopt.sweep(scenario, **options).table
    assert second.set_index("policy").seconds[first.policy].tolist() == first.seconds.tolist()
    assert "ts-shared" in second.policy.tolist()
