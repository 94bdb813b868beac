"""The one sheet of a workbook that is to be read, as rows of cells."""

import io
import re
import struct
import zipfile
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree.ElementTree import ParseError

from stressopt.base.labels import listing, locate
from stressopt.errors import InputError
from stressopt.io.tables.options import ask
from stressopt.io.tables.workbooks import failed_cells

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

SAVE_AGAIN = "Open it in a spreadsheet program, and save it as .xlsx, with no password."
_SEARCHED_ROWS = 200
_FIGURE = re.compile(r"[-+($€£]*[\d.,' ]*\d([eE][-+]?\d+)?[%) €]*")


class Sheet(NamedTuple):
    """`passed_over` are the other sheets with any content. A format may hide its errors."""

    name: str
    rows: list[list[object]]
    passed_over: list[str]
    hides_errors: bool


def read_sheet(file: str, data: bytes, name: str | None) -> Sheet:
    """With no `name`, the only sheet that shows a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names, others = book.sheet_names, list[str]()
        if name is None:
            name, others = _only_table(file, book)
        name = next((each for each in names if each.casefold() == name.casefold()), name)
        locate([name], names, f"the sheets of {file}")
        rows: list[list[object]] = [
            list(row) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        ]
        failed = _failed_cells(data, name, names.index(name))
    except (CalamineError, zipfile.BadZipFile, ParseError, struct.error, LookupError) as error:
        raise InputError(f"{file}: the workbook cannot be opened ({error}). {SAVE_AGAIN}") from None
    for (row, column), text in (failed or {}).items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    return Sheet(name, rows, others, hides_errors=failed is None)


def _only_table(file: str, book: "CalamineWorkbook") -> tuple[str, list[str]]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    tops = {s.name: book.get_sheet_by_name(s.name).to_python(nrows=_SEARCHED_ROWS) for s in sheets}
    filled = [name for name, rows in tops.items() if rows] or book.sheet_names[:1]
    shown = {each.name for each in sheets if each.visible == SheetVisibleEnum.Visible}
    rivals = [name for name in filled if name in shown] or filled
    rivals = [name for name in rivals if _holds_table(tops.get(name, []))] or rivals
    if len(rivals) > 1:
        cause = f"the workbook has several sheets: {listing(rivals)}."
        raise ask(file, cause, "sheet", *rivals[:2])
    return rivals[0], [name for name in filled if name != rivals[0]]


def _holds_table(rows: list[list[Any]]) -> bool:
    """Whether a figure stands in rows of several cells, below the first of them.

    A blank at the end of a row under a full one counts too, since it may be a formula or an error.
    """
    wide = [row for row in rows if len(row) - row.count("") > 1]
    if any(_FIGURE.fullmatch(str(cell)) for row in wide[1:] for cell in row):
        return True
    return any("" not in above and row[0] != "" and row[-1] == "" for above, row in pairwise(rows))


def _failed_cells(data: bytes, name: str, place: int) -> failed_cells.Failed | None:
    if not data.startswith(b"PK"):
        return failed_cells.in_xls(data, place)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in archive.namelist():
        return failed_cells.in_ods(archive, name)
    return failed_cells.in_xlsx(archive, name) if "xl/workbook.xml" in archive.namelist() else None
