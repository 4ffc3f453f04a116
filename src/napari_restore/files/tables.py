"""CSV files that a spreadsheet opens as they were meant."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .atomic import atomic


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows under the union of their keys. Text never becomes a formula."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    # The byte-order mark tells Excel that accents are UTF-8.
    with (
        atomic(path) as draft,
        draft.open("w", newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(key, "")) for key in columns] for row in rows)


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def _original(cell: str) -> str:
    """Undo `_inert`. Any other apostrophe belongs to the text, as in a file's name."""
    return cell.removeprefix("'") if _is_formula(cell) else cell


def _is_formula(text: str) -> bool:
    return text.lstrip("'").lstrip().startswith(("=", "+", "-", "@"))


def read_table(path: Path) -> list[dict[str, Any]]:
    """Read the rows of a table that `write_table` made; none if there is no such file."""
    if not path.is_file():
        return []
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        rows = csv.DictReader(file, restkey="more", restval="")
        return [{key: _original(str(value)) for key, value in row.items()} for row in rows]


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """Write named columns of numbers."""
    rows = zip(*([f"{value:.6g}" for value in column] for column in columns.values()), strict=True)
    write_table(path, [dict(zip(columns, row, strict=True)) for row in rows])
