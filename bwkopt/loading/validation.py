"""Check a document against its kind's schema, and say what is wrong in the analyst's words."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bwkopt.errors import InputError, shown, suggest
from bwkopt.loading.error_list import UNREAD, ErrorList, Place
from bwkopt.loading.fields import FieldGroup, has_any_columns, shapes
from bwkopt.loading.kinds import KINDS
from bwkopt.loading.schema import FORMAT, Document
from bwkopt.tables import header_key

_MESSAGES = {
    "float_type": "is not a number. Write one such as 1234.5, without quotes.",
    "int_type": "is not a whole number. Write one such as 1000, without quotes.",
    "finite_number": "is not a finite number. Write one such as 1234.5.",
    "string_type": "is not text. Put it in quotes.",
    "string_too_short": "is empty. Give it a name.",
    "bool_type": "is neither true nor false. Write one of them.",
    "bool_parsing": "is neither true nor false. Write one of them.",
    "list_type": "is not a list. Write it as [..., ...].",
    "dict_type": "is not a set of amounts by name. Write it as {{ name = 1 }}.",
    "model_type": "is not a group of fields. Write it as {{ key = ... }}.",
    "greater_than": "is too small. Use more than {gt:g}.",
    "greater_than_equal": "is too small. Use {ge:g} or more.",
    "less_than_equal": "is over {le:g}, the most that it can be. Use {le:g} or less.",
    "value_error": "{error}",
}


def kind_of(document: dict[str, Any], file: str) -> type[Document]:
    """The schema that the document asks for, if this version can read it."""
    version, kind = document.get("format"), document.get("kind")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{file}, format: {shown(version)} is newer than this bwkopt, which reads format "
            f"{FORMAT}. Upgrade bwkopt."
        )
    if isinstance(kind, str) and kind in KINDS:
        return KINDS[kind]
    reason = "it is missing" if kind is None else f"{shown(kind)} is not a kind of scenario"
    raise InputError(
        f"{file}, kind: {reason}. {suggest(kind.lower() if isinstance(kind, str) else '', KINDS)}"
    )


def validate(kind: type[Document], errors: ErrorList) -> tuple[Document | None, list[Place]]:
    """The scenario, or else None and the places that stand in its way."""
    document = errors.document
    bad = list(_check_names(kind, document, errors))
    try:
        scenario = kind.model_validate(document)
    except ValidationError as error:
        for details in error.errors(include_url=False):
            bad.append(details["loc"])
            if details["input"] is not UNREAD:
                _explain(details, kind, errors)
        return None, bad
    return None if bad else scenario, bad


def _explain(details: ErrorDetails, kind: type[Document], errors: ErrorList) -> None:
    place, value = details["loc"], details["input"]
    record = _record_at(kind, place[:-1])
    key = str(place[-1]) if place else ""
    if details["type"] == "missing":
        example = f"{key} = {FORMAT}" if key == "format" else key
        errors.add(place[:-1], f"{key} is missing. Add `{example}`.")
    elif details["type"] == "extra_forbidden":
        errors.unknown(place[:-1], "a key here", key, shapes(record))
    elif details["type"] == "literal_error":
        choices = map(str, shapes(record)[key].choices)
        errors.unknown(
            place, "an option", value if isinstance(value, str) else shown(value), choices
        )
    else:
        template = _MESSAGES.get(details["type"], "is not valid: {msg}.")
        message = template.format(msg=details["msg"], **details.get("ctx", {}))
        errors.add(place, f"{shown(value)} {message}")


def _record_at(record: type[FieldGroup], place: Place) -> type[FieldGroup]:
    for key in place:
        shape = shapes(record).get(str(key))
        record = shape.record if shape and shape.record else record
    return record


def _as_name(value: Any) -> str | None:
    if type(value) is float or (type(value) is int and value.bit_length() < 200):
        return str(value)
    return value if isinstance(value, str) else None


def _check_names(
    kind: type[Document], document: dict[str, Any], errors: ErrorList
) -> Iterator[Place]:
    """Find repeated and unknown names. It takes the raw data, so no other error can hide them."""
    names: dict[str, dict[str, int]] = {}
    for table, shape in shapes(kind).items():
        rows = document.get(table, [])
        if not (shape.record and shape.is_table and isinstance(rows, list)):
            continue
        if has_any_columns(shape.record):
            continue
        key = "histogram" if table == "histograms" else "name"
        cells = [row.get(key) if isinstance(row, dict) else None for row in rows]
        if any(cell is UNREAD for cell in cells):
            continue
        first = names[table] = {}
        for i, name in enumerate(map(_as_name, cells)):
            if name is not None and first.setdefault(name, i) != i and key == "name":
                other = errors.where((table, first[name]))
                errors.add((table, i, key), f"{shown(name)} repeats {other}. Rename or drop one.")
                yield table, i, key
    yield from _check_references(kind, document, (), names, errors)


def _check_references(
    record: type[FieldGroup],
    data: Any,
    place: Place,
    names: dict[str, dict[str, int]],
    errors: ErrorList,
) -> Iterator[Place]:
    declared = shapes(record)
    for key, value in data.items() if isinstance(data, dict) else ():
        if (shape := declared.get(key)) is None:
            continue
        if shape.record and isinstance(value, list):
            for i, row in enumerate(value):
                yield from _check_references(shape.record, row, (*place, key, i), names, errors)
        elif shape.record:
            yield from _check_references(shape.record, value, (*place, key), names, errors)
        elif shape.names_in in names:
            known = names[shape.names_in]
            if isinstance(value, dict) and place and place[0] in errors.origin.rows:
                _respell_headers(value, known)
            for name in map(_as_name, value if isinstance(value, dict) else [value]):
                if name and name not in known:
                    errors.unknown((*place, key), f"among the {shape.names_in}", name, known)
                    yield *place, key


def _respell_headers(amounts: dict[str, Any], known: dict[str, int]) -> None:
    """Let a column `uses.Steel` mean the resource `steel`, where it can mean no other."""
    unknown = [header for header in amounts if header not in known]
    spellings = defaultdict(list)
    for name in known if unknown else ():
        spellings[header_key(name)].append(name)
    for header in unknown:
        matches = spellings[header_key(header)]
        if len(matches) == 1 and matches[0] not in amounts:
            amounts[matches[0]] = amounts.pop(header)
