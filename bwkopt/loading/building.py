"""From a document whose tables are inline to a `Scenario`."""

import math
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any

from bwkopt.core import limits
from bwkopt.core.assembly import ArmSpec, assemble
from bwkopt.core.fit import Fit
from bwkopt.core.problem import TIME
from bwkopt.core.scenario import Scenario, Source
from bwkopt.errors import BwkoptWarning, InputError, shown
from bwkopt.loading.describing import check_fill
from bwkopt.loading.error_list import MAX_ERRORS, ErrorList, Origin, Place
from bwkopt.loading.fields import FieldGroup, has_any_columns, shapes
from bwkopt.loading.products import Selling
from bwkopt.loading.restricting import restricted, without_barred_arms
from bwkopt.loading.schedules import scheduled_fields, with_deliveries, with_schedule
from bwkopt.loading.scheduling import stretch_schedule
from bwkopt.loading.schema import Document, HistoryRecord, ScenarioParts
from bwkopt.loading.validation import kind_of, validate


def build(document: dict[str, Any], origin: Origin, scale: float = 1.0) -> Scenario:
    """Validate a document and build its scenario, or raise `InputError` with all of its errors."""
    if not isinstance(scale, Real) or not 0 < scale <= limits.LARGEST_AMOUNT:
        raise InputError(f"scale: {shown(scale)} cannot multiply budgets. Use a number above 0.")
    kind = kind_of(document, origin.file)
    errors = ErrorList(origin, document)
    scenario, bad = validate(kind, errors)
    if scenario is None:
        _check_other_rows(kind, bad, errors)
        raise errors.exception()
    plain = scenario.model_dump(exclude_unset=True, exclude_none=True)
    if scale != 1:
        _scale(kind, plain, float(scale))
        stretch_schedule(plain, float(scale))
        rows = {table: places for table, places in origin.rows.items() if table != "calendar"}
        scaled = Origin(f"{origin.file} at scale {scale:g}", rows, origin.problems)
        return build(plain, scaled)
    try:
        parts = without_barred_arms(scenario, scenario.parts(errors), errors)
        _check_parts(scenario, parts, errors)
        built = None if errors.any() else _scheduled(scenario, parts, plain, errors)
        if built and not errors.any():
            for warning in errors.warnings[:MAX_ERRORS]:
                warnings.warn(warning, BwkoptWarning, stacklevel=3)
            return built
    except InputError as error:  # A size limit's message does not name the file.
        for problem in error.problems:
            errors.add((), problem)
    raise errors.exception()


def _scheduled(
    scenario: Document, parts: ScenarioParts, document: dict[str, Any], errors: ErrorList
) -> Scenario:
    def steady(own: ScenarioParts) -> Scenario:
        return restricted(_assembled(scenario, own, document), scenario, own, errors)

    if not (isinstance(scenario, Selling) and scheduled_fields(scenario, parts.resources)):
        return steady(parts)
    parts = replace(parts, resources=with_deliveries(scenario, parts.resources))
    return with_schedule(steady(parts), scenario, parts.resources, errors)


def _assembled(scenario: Document, parts: ScenarioParts, document: dict[str, Any]) -> Scenario:
    assembled = partial(
        assemble,
        horizon=scenario.horizon,
        on_stockout=scenario.on_stockout,
        cappable=parts.cappable,
        structure=parts.structure,
        segments=parts.segments,
        kappa=parts.kappa,
        inputs=parts.inputs,
        categories=parts.categories,
        shoppers=parts.shoppers,
    )
    stocks = [resource for resource in parts.resources if not resource.clock]
    if parts.options and not parts.arms:
        problem, truth = assembled(parts.options, stocks)
    else:
        problem, truth = assembled(parts.arms, parts.resources)
        if parts.options:
            by_option, its_truth = assembled(parts.options, stocks, inputs=None)
            problem = replace(problem, by_option=by_option)
            truth = replace(truth, by_option=its_truth) if truth and truth.choice else truth
    units = {name: parts.resource_units.get(name) for name in problem.resources}
    return Scenario(
        problem,
        truth,
        name=scenario.name,
        kind=scenario.kind,
        description=scenario.description.strip(),
        reward_unit=scenario.reward_unit,
        resource_units={name: unit for name, unit in units.items() if unit},
        sources=tuple(Source(row.figures, row.status, row.note) for row in scenario.sources),
        document=document,
        traits=scenario.traits,
        fit=_fit(scenario, parts),
    )


def _fit(scenario: Document, parts: ScenarioParts) -> Fit:
    history = scenario.history or HistoryRecord()
    doubts = tuple(history.warnings)
    figures = history.reward, doubts, history.allow_rising, scenario.draw_demand
    return Fit(parts.fits, *figures, parts.market_fits)


def _scale(record: type[FieldGroup], data: dict[str, Any], scale: float) -> None:
    for key, value in data.items():
        shape = shapes(record)[key]
        if shape.scaled:
            # Without the rounding, 100 × 0.57 would fall short of 57 whole units.
            scaled = float(f"{value * scale:.15g}")
            data[key] = max(math.floor(scaled + 0.5), 1) if shape.item is int else scaled
        elif shape.record and shape.is_table and not has_any_columns(shape.record):
            for row in value:
                _scale(shape.record, row, scale)


def _check_other_rows(kind: type[Document], bad: list[Place], errors: ErrorList) -> None:
    """Add the errors that only building the arms finds, in the rows that passed validation."""
    document = errors.document
    kept = {key: list(range(len(rows))) for key, rows in document.items() if isinstance(rows, list)}
    # A bad setting is left out, unless it may be `demand`, by which all demand figures are judged.
    settings = {str(place[0]) for place in bad if len(place) == 1}
    settings -= {*kept, *get_close_matches("demand", settings)}
    document = {key: value for key, value in document.items() if key not in settings}
    scenario, bad = None, [place for place in bad if place[:1] not in {(key,) for key in settings}]
    while scenario is None:
        rows = {place[:2] for place in bad}
        if not all(len(row) == 2 and row[0] in kept for row in rows):
            return
        kept = {key: [i for at, i in enumerate(kept[key]) if (key, at) not in rows] for key in kept}
        rest = document | {key: [document[key][i] for i in kept[key]] for key in kept}
        others = ErrorList(Origin(errors.origin.file), rest)
        scenario, bad = validate(kind, others)
    with suppress(InputError):
        scenario.parts(others)
    for place, message in others.found:
        match place:
            case (str(table), int(index), str(key)) if key in rest[table][index]:
                errors.add((table, kept[table][index], key), message)


def _check_parts(scenario: Document, parts: ScenarioParts, errors: ErrorList) -> None:
    """The checks that hold for every kind."""
    if not (parts.arms or parts.options or errors.any()):
        errors.add((), "there is nothing to choose from. Add at least one arm, price or bid.")
    if scenario.draw_demand and not _fit(scenario, parts).is_uncertain and not errors.any():
        fix = "Fit it to sales or clicks with `bwkopt calibrate`, or give its products a `fit`."
        errors.add(("draw_demand",), f"the scenario has no uncertainty to draw from. {fix}")
    names = Counter(resource.name for resource in parts.resources)
    for name in (name for name, count in names.items() if count > 1):
        errors.add((), f"two resources are named {shown(name)}. Rename one.")
    if scenario.horizon and TIME in names:
        errors.add(("horizon",), f"it adds the resource {TIME!r}, a name in use. Rename the other.")
    first: dict[str, ArmSpec] = {}
    for arm, place in zip(parts.arms, parts.places, strict=True):
        if first.setdefault(arm.name, arm) is not arm:
            errors.add(place, f"two arms are named {shown(arm.name)}. Rename or drop one.")
        if parts.segments and arm.segment is None:
            errors.add(place, "segment is missing. Where there are segments, each arm needs one.")
        if scenario.horizon is None and not arm.uses_something:
            errors.add(
                place,
                f"the arm {shown(arm.name)} uses nothing, so it could be played for ever. "
                "Add `horizon`, or make it use a resource.",
            )
    if parts.options and not parts.arms:
        names = Counter(option.name for option in parts.options.options)
        for name in (name for name, count in names.items() if count > 1):
            errors.add((), f"the option {shown(name)} is given twice. Drop one.")
        check_fill(parts.options, errors)
    served = {arm.segment for arm in parts.arms}
    for i, name in enumerate(parts.segments.names if parts.segments else ()):
        if name not in served:
            errors.add(("segments", i), "the segment has no arm. Give it one, or drop it.")
