"""JSON: from a list of records, a record a line, or an object of columns to a grid of cells."""

import json
import re
from typing import Any

import numpy as np

from bayes_lifetime.data.reading.grid import Grid, cell_text, check_cells, columns_of, trimmed
from bayes_lifetime.errors import DataError

_START = re.compile(r'\s*(\[\s*)?\{\s*("[^"\n]*"\s*:|\})|\s*\[\s*[\[\]]')
_NOT_A_TABLE = 'The file is JSON, but not a table. Write a list of records, as in [{"hours": 410}, ...].'


def read_records(text: str, decimal: str) -> Grid | None:
    """None if the text is not JSON. Rows are numbered from 1."""
    if not _START.match(text):
        return None
    try:
        names, rows = _table(_parsed(text), len(text))
        cells = columns_of([[cell_text(value, decimal) for value in row] for row in rows], len(names))
        "".join(names).encode()
    except DataError:
        raise
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise DataError(f"The file is JSON, but is damaged or cut off{where}. Write it again.") from None
    return Grid(names, list(map(trimmed, cells)), np.arange(1, len(rows) + 1), None)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",\n".join(line for line in text.split("\n") if line.strip()) + "]")


def _are_all(kind: type, values: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(value, kind) for value in values)


def _table(content: Any, characters: int) -> tuple[list[str], list[list[Any]]]:
    if isinstance(content, dict):
        parts = list(content.values())
        if isinstance(content.get("columns"), list) and _are_all(list, content.get("data")):
            content = [content["columns"], *content["data"]]
        elif len(inner := [part for part in parts if _are_all(dict, part)]) == 1:
            content = inner[0]
        elif _are_all(list, parts) and len(set(map(len, parts))) == 1:
            content = [list(content), *map(list, zip(*parts))]
        elif _are_all(dict, parts) and all(part.keys() == parts[0].keys() for part in parts):
            by_row = all(key.isdecimal() for key in content)
            rows = ([part[key] for part in parts] for key in parts[0])
            content = parts if by_row else [list(content), *rows]
    if _are_all(list, content) and _are_all(str, content[0]) and len(set(map(len, content))) == 1:
        return content[0], content[1:]
    if not _are_all(dict, content):
        raise DataError(_NOT_A_TABLE)
    names = list(dict.fromkeys(name for record in content for name in record))
    check_cells(len(content), len(names), characters)
    return names, [[record.get(name) for name in names] for record in content]
