"""What holds for every kind: documents travel, and the problem tells nothing of the truth."""

import copy
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import issparse

from bwkopt import InputError, load
from bwkopt.loading import from_document
from bwkopt.loading.fields import shapes
from bwkopt.loading.files import shipped
from bwkopt.loading.kinds import KINDS
from bwkopt.loading.reference import reference

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning", "error::RuntimeWarning")

FIGURES = {"mean_demand", "mean", "intercept", "click_rate", "acceptance", "probability"}


def contents(value):
    if dataclasses.is_dataclass(value):
        return {f.name: contents(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(contents, value))
    value = value.toarray() if issparse(value) else value
    return value.tolist() if isinstance(value, np.ndarray) else value


def lowered(value, figure=False):
    if isinstance(value, dict):
        return {key: lowered(item, figure or key in FIGURES) for key, item in value.items()}
    if isinstance(value, list):
        return [lowered(item, figure) for item in value]
    return 0.9 * value if figure else value


def test_the_guide_shows_every_kind(guide):
    assert {document["kind"] for document in guide.values()} == set(KINDS)


def test_the_reference_is_current():
    page = Path(__file__).parents[2] / "docs" / "scenario-reference.md"
    assert page.read_text("utf-8") == reference()
    assert "|  |\n" not in reference()


def test_a_document_rebuilds_its_scenario(guide, examples):
    sources = [*map(from_document, guide.values()), examples / "two_products", *shipped()]
    for source in sources:
        scenario = load(source, overrides={"on_stockout": "stop"}, scale=0.7)
        again = from_document(json.loads(json.dumps(scenario.document, allow_nan=False)))
        assert contents(again.problem) == contents(scenario.problem)
        assert again.truth.mean_quantities.tolist() == scenario.truth.mean_quantities.tolist()
        assert again.document == scenario.document


def test_the_problem_does_not_depend_on_the_truth(guide):
    for document in guide.values():
        document = document | ({"arrivals": "learnt"} if "segments" in document else {})
        one, other = from_document(document), from_document(lowered(document))
        assert contents(one.truth) != contents(other.truth)
        assert contents(one.problem) == contents(other.problem)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("dress", ["products.*.mean_demand"]),
        ("workshop", ["products.*.mean_demand", "products.*.curve"]),
        ("bakery", ["products.*.curve", "dispersion"]),
        ("dairy", ["offers.*.mean_demand"]),
        ("campaign", ["market_price", "ads.*.click_rate", "bands"]),
        ("publisher", ["advertisers.*.click_rate"]),
        ("tasks", ["valuation"]),
        ("field", ["sensors.*.information.mean", "sensors.*.information.histogram"]),
    ],
)
def test_without_figures_the_problem_is_the_same(guide, name, figures):
    scenario = from_document(guide[name])
    live = load(scenario, overrides=dict.fromkeys(figures))
    assert live.truth is None
    assert contents(live.problem) == contents(scenario.problem)


def test_a_document_reads_no_file(guide, examples, refusal):
    document = guide["dress"] | {"resources": str(examples / "two_products" / "resources.csv")}
    assert "is not a list" in refusal(from_document, document)


def slots(record, data):
    """Every place that holds a value, and every field that could be added."""
    for key, shape in shapes(record).items():
        yield data, key, shape
        value = data.get(key)
        if shape.record:
            for row in value if isinstance(value, list) else [value]:
                yield from slots(shape.record, row) if isinstance(row, dict) else ()
        if isinstance(value, list | dict):
            inner = range(len(value)) if isinstance(value, list) else list(value)
            yield from (
                (value, place, dataclasses.replace(shape, container=None)) for place in inner
            )


NUMBERS = st.sampled_from([0, 1, 2, 0.5, 0.999, 7, 100, 1e-15, 1e-300, 5e-324, 1e6, 1e15, -1])
NAMES = st.sampled_from(
    ["time", "reward", "won", "stock", "oak", "chair", "gate", "saver", "calls"]
)
JUNK = st.recursive(
    st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.text(max_size=4), NUMBERS),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=3,
)


def fitting(shape):
    """Values of the right type, which get past the schema and reach the kinds."""
    if shape.record:
        fields = {key: fitting(part) for key, part in shapes(shape.record).items()}
        needed = [key for key, field in shape.record.model_fields.items() if field.is_required()]
        item = st.fixed_dictionaries({key: fields.pop(key) for key in needed}, optional=fields)
    elif shape.choices:
        item = st.sampled_from(shape.choices)
    else:
        item = {str: NAMES, bool: st.booleans()}.get(shape.item, NUMBERS)
    if shape.container is dict:
        return st.dictionaries(NAMES, item, max_size=2)
    return st.lists(item, max_size=2) if shape.container else item


def require_sound_or_refused(read, source, **options):
    try:
        scenario = read(source, **options)
    except InputError as error:
        assert error.problems
        return
    problem, truth = scenario.problem, scenario.truth
    assert len(set(problem.columns)) == len(problem.columns) > 0
    assert len(set(problem.resources)) == len(problem.resources) > 0
    assert np.isfinite(problem.reward_bounds).all() and np.isfinite(problem.use_bounds).all()
    assert (problem.offers.low <= problem.offers.high).all()
    for table in truth.distributions if truth else ():
        assert np.isfinite(table.values).all() and (table.probabilities >= 0).all()
        assert table.probabilities.sum() == pytest.approx(1, abs=1e-9)
    if truth and not problem.description:
        assert (truth.means(problem)[1].max(axis=0) > 0).all()
    json.dumps(scenario.document, allow_nan=False)


@settings(max_examples=1000, derandomize=True, deadline=None)
@given(data=st.data())
def test_a_changed_document_is_sound_or_refused(guide, data):
    document = copy.deepcopy(guide[data.draw(st.sampled_from(list(guide)))])
    places = list(slots(KINDS[document["kind"]], document))
    for _ in range(data.draw(st.integers(1, 3))):
        holder, key, shape = places[data.draw(st.integers(0, len(places) - 1))]
        holder[key] = data.draw(JUNK if data.draw(st.integers(0, 4)) == 4 else fitting(shape))
    require_sound_or_refused(from_document, document)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(data=st.data())
def test_damaged_files_are_sound_or_refused(examples, tmp_path_factory, data):
    folder = tmp_path_factory.getbasetemp() / "damaged"
    folder.mkdir(exist_ok=True)
    files = {path.name: path.read_bytes() for path in sorted((examples / "two_products").iterdir())}
    name = data.draw(st.sampled_from(list(files)))
    start = data.draw(st.integers(0, len(files[name])))
    junk = data.draw(st.binary(max_size=3) | st.text('",.;=[{\n-e09%', max_size=3).map(str.encode))
    files[name] = files[name][:start] + junk + files[name][start + data.draw(st.integers(0, 9)) :]
    for name, content in files.items():
        (folder / name).write_bytes(content)
    require_sound_or_refused(load, folder)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    words=st.lists(
        st.sampled_from(["products", "offers", "kind", "uses", "curve", "*", "#1", "dress", ""]),
        max_size=4,
    ),
    value=JUNK,
)
def test_any_override_is_sound_or_refused(words, value):
    require_sound_or_refused(load, "four-prices-tight", overrides={".".join(words): value})
