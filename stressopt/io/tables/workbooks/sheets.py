"""The one sheet of a workbook that is to be read, as rows of cells."""

import io
import re
import zipfile
from itertools import pairwise

from stressopt.base.labels import listing, spelt_as
from stressopt.io.tables import limits
from stressopt.io.tables.options import ask
from stressopt.io.tables.workbooks.excel import Excel
from stressopt.io.tables.workbooks.ods import OpenDocument
from stressopt.io.tables.workbooks.parts import Sheet

_SEARCHED_ROWS = 200
_FIGURE = re.compile(r"[-+($€£]*[\d.,' ]*\d([eE][-+]?\d+)?[%) €]*|=.+|#[A-Z/0]+[!?A]")


def read_sheet(file: str, data: bytes, name: str | None) -> tuple[str, Sheet, list[str]]:
    """With no `name`, the only sheet that shows a table, and the others with any content."""
    book, others = _opened(data), list[str]()
    if name is None:
        name, others = _only_table(file, book)
    name = spelt_as(name, list(book.shown), f"the sheets of {file}")
    return name, book.sheet(name), others


def _opened(data: bytes) -> Excel | OpenDocument:
    if not data.startswith(b"PK"):
        return Excel(data, None)
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(entry.file_size for entry in archive.infolist())
    limits.limit_unpacked(size, limits.MOST_WORKBOOK_BYTES)
    if "content.xml" in archive.namelist():
        return OpenDocument(archive)
    # Reading the parts that sheets share tests their checksums, which calamine may not reach.
    for path in filter(re.compile(r"xl/[^/]+").fullmatch, archive.namelist()):
        limits.without_dtd(archive.read(path))
    return Excel(data, archive)


def _only_table(file: str, book: Excel | OpenDocument) -> tuple[str, list[str]]:
    if len(names := list(book.shown)) == 1:
        return names[0], []
    tops = {name: book.sheet(name, _SEARCHED_ROWS).rows for name in names}
    filled = [name for name, rows in tops.items() if any(rows)] or names[:1]
    rivals = [name for name in filled if book.shown[name]] or filled
    rivals = [name for name in rivals if _holds_table(tops[name])] or rivals
    if len(rivals) > 1:
        cause = (
            f"the workbook has several sheets: {listing(rivals)}. Each can be given as a file, "
            f"as in {file}#{rivals[0]}."
        )
        raise ask(file, cause, "sheet", *rivals[:2])
    return rivals[0], [name for name in filled if name != rivals[0]]


def _holds_table(rows: list[list[object]]) -> bool:
    """Whether a figure stands in rows of several cells, below the first of them.

    A blank at the end of a row under a full one counts too, since it may be a formula or an error.
    """
    wide = [row for row in rows if len(row) - row.count("") > 1]
    if any(_FIGURE.fullmatch(str(cell)) for row in wide[1:] for cell in row):
        return True
    pairs = pairwise(row or [""] for row in rows)
    return any("" not in above and row[0] != "" and row[-1] == "" for above, row in pairs)
