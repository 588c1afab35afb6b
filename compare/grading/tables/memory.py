"""Tables in memory: columns by name, a record for each row, or a data frame."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ....model import InputError
from .names import heading, is_known, mesh_names
from .sheet import Sheet


def read_memory(source: Any, axes: tuple[str, ...]) -> Sheet:
    return _from_columns(_named_columns(source), axes)


def _named_columns(source: Any) -> list[tuple[Any, Any]]:
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if hasattr(source, "columns"):
        return _frame_columns(source)
    if is_sequence(source):
        return _record_columns(list(source))
    raise InputError(
        "a table is a path, a stream, a mapping of names to columns, a sequence of rows "
        f"or a data frame, not {type(source).__name__}"
    )


def is_sequence(value: Any) -> bool:
    return not isinstance(value, str | bytes | Mapping | set) and np.iterable(value)


def entries(sequence: Any) -> list[Any]:
    """Its items, each in its own type: a pandas series would hand out singles as doubles."""
    return list(sequence.to_numpy() if hasattr(sequence, "to_numpy") else sequence)


def _frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    columns = [(name, frame[name]) for name in frame.columns]
    names = [name for name, _ in columns]
    for level in getattr(getattr(frame, "index", None), "names", ()):
        if level is not None and level not in names:
            columns.append((level, frame.index.get_level_values(level)))
    return columns


def _record_columns(records: list[Any]) -> list[tuple[Any, Any]]:
    for row, record in enumerate(records, start=1):
        if not isinstance(record, Mapping):
            raise InputError(
                f"row {row}: expected a mapping of names to values, got {type(record).__name__}"
            )
    keys = dict.fromkeys(key for record in records for key in record)
    return [(key, [record.get(key, "") for record in records]) for key in keys]


def _from_columns(columns: list[tuple[Any, Any]], axes: tuple[str, ...]) -> Sheet:
    names = [heading(key) for key, _ in columns]
    if not (meshes := mesh_names(names)):
        raise InputError("no column is named 'cells' or 'h'")
    mesh = columns[names.index(meshes[0])][1]
    labels = list(mesh) if isinstance(mesh, Mapping) else []
    # Other keys may hold anything, such as the solver's name.
    cells = [
        _cells(name, values, labels) if is_known(name, axes) else None
        for name, (_, values) in zip(names, columns, strict=True)
    ]
    count = len(cells[names.index(meshes[0])] or ())
    for name, column in zip(names, cells, strict=True):
        if column is not None and len(column) != count:
            raise InputError(f"column {name}: {len(column)} entries, but {meshes[0]} has {count}")
    rows = {k + 1: [column[k] if column else "" for column in cells] for k in range(count)}
    return Sheet(names, rows)


def _cells(name: str, values: Any, labels: Iterable[Any]) -> list[Any]:
    if isinstance(values, Mapping) and set(values) <= set(labels):
        return [values.get(label, "") for label in labels]  # as pandas' to_dict() has a column
    if not is_sequence(values):
        raise InputError(
            f"column {name}: expected a sequence with an entry for each mesh, "
            f"got {type(values).__name__}"
        )
    return entries(values)
