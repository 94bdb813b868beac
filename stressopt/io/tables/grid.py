"""A file as rows of cells, whatever its encoding, separator or workbook format."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from stressopt.base.findings import Finding, reworded
from stressopt.base.labels import listing, plain_spaces
from stressopt.errors import InputError
from stressopt.io.tables.archives import unpacked
from stressopt.io.tables.limits import MOST_BYTES, OverLimitError, limit_cells
from stressopt.io.tables.options import AmbiguousError, ReadOptions, ask
from stressopt.io.tables.workbooks.sheets import read_sheet
from stressopt.io.tables.xml_records import xml_rows

Cell = str | float
"""A workbook's numbers stay numbers; everything else is text."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "cp949", "gbk", "big5"]
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Excel before version 5, and the web pages and XML that some systems export as .xls.
_OTHER_WORKBOOK = re.compile(
    rb"(?is)\x09[\x00\x02\x04\x08].\x00|(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?"
    rb"(<(!doctype html|html|table|meta|\?mso|(ss:)?workbook)|mime-version)"
)
_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as .xlsx, with no password."
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")


@dataclass
class Grid:
    """`lines` holds each row's number as an editor shows it. `findings` say what was assumed.

    `options` are what the user says of the file. A workbook's failed cells hold their error or
    formula as text, unless it `hides_errors`.
    """

    name: str
    options: ReadOptions
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str = ""
    findings: list[Finding] = field(default_factory=list)
    hides_errors: bool = False

    def note(self, code: str, text: str) -> None:
        self.add(Finding(code, "note", text))

    def caution(self, code: str, text: str) -> None:
        self.add(Finding(code, "caution", text))

    def add(self, *findings: Finding) -> None:
        """Keep each once, under the file's name."""
        for finding in findings:
            if (named := reworded(finding, f"{self.name}: {finding}")) not in self.findings:
                self.findings.append(named)

    def withdraw(self, code: str) -> None:
        self.findings[:] = [each for each in self.findings if each.code != code]

    def turn(self, rows: Iterable[Iterable[Cell]], across: str) -> None:
        """Take these rows, which were columns in the file, since `across` ran along its top."""
        self.rows = [list(row) for row in rows]
        self.lines = list(range(1, len(self.rows) + 1))
        text = f"{across} run across the top, so rows and columns are swapped in any message."
        self.note("layout", text)

    def doubt_unused(self, columns: Sequence[str], remedy: str) -> None:
        """Columns of figures that are ignored may be risk that is left out."""
        if columns:
            self.caution(
                "unused-figures", f"the figures in {listing(columns)} are not used. {remedy}"
            )

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def ask(self, cause: str, option: str, *answers: str, target: str = "") -> AmbiguousError:
        return ask(self.name, cause, option, *answers, target=target)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES // 10**6} MB for one file.")
    return data


def grid_of(name: str, data: bytes, options: ReadOptions) -> Grid:
    grid = Grid(name, options)
    is_packed = name.lower().endswith((".zip", ".gz"))
    with _opening(grid, "archive" if is_packed else "workbook"):
        data, sheet = unpacked(name, data, options.sheet)
    if data.startswith(_WORKBOOK_SIGNATURES):
        with _opening(grid, "workbook"):
            _fill_from_workbook(grid, data, sheet)
    elif _OTHER_WORKBOOK.match(data):
        raise grid.error(f"this is a web page, XML or a very old workbook. {_SAVE_AGAIN}")
    else:
        text = _cleaned(_decode(grid, data))
        is_xml = re.match(r"\s*<", text) and re.search("/>|</", text)
        with _opening(grid, "XML" if is_xml else "table"):
            (_fill_from_xml if is_xml else _fill_from_text)(grid, text)
    if not any(map(filled, grid.rows)):
        raise grid.error("the file is empty.")
    return grid


@contextmanager
def _opening(grid: Grid, kind: str) -> Iterator[None]:
    """Damage shows as almost any exception, in zlib, expat or calamine, or as a panic of Rust's."""
    try:
        yield
    except InputError:
        raise
    except OverLimitError as error:
        raise grid.error(str(error)) from None
    except MemoryError:
        raise grid.error(f"there is not enough memory to read the {kind}.") from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        remedy = (
            _SAVE_AGAIN if kind == "workbook" else "Download or export it again, with no password."
        )
        raise grid.error(f"the {kind} cannot be opened ({error}). {remedy}") from error


def _decode(grid: Grid, data: bytes) -> str:
    encoding = grid.options.encoding
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    head = data[:2000]
    if not marked and head.count(0) > len(head) / 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise grid.error(f"{encoding} is not the name of an encoding.") from None
    except UnicodeDecodeError as error:
        if marked or encoding or re.search(b"[\x01-\x08]", head):
            raise grid.error(
                f"this is not {marked or encoding or 'a table as'} text (byte {error.start:,}). "
                "Save it as CSV in UTF-8, or as an Excel workbook."
            ) from None
    lenient = data.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) >= 3 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise grid.error(f"row {line} mixes another encoding into UTF-8. Save it again as UTF-8.")
    guess = _code_page(data)
    grid.note("encoding", f"not UTF-8, so read as {guess}. If names look wrong, give `encoding=`.")
    return data.decode(guess, "replace")


def _code_page(data: bytes) -> str:
    # In western text the accented letters come singly; detectors do badly on so few of them.
    if not re.search(b"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(b"[A-Za-z]*[\x80-\xff][\x40-\xff]*", data[:1_000_000])[:2000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _cleaned(text: str) -> str:
    return unicodedata.normalize("NFC", plain_spaces(_INVISIBLE.sub("", text)))


def _fill_from_text(grid: Grid, text: str) -> None:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        grid.separator, text = declared[1], text[declared.end() :]
    else:
        grid.separator = _separator(text)
    line_ends = text.count("\n") + text.count("\r") - text.count("\r\n")
    limit_cells(text.count(grid.separator) + line_ends)
    source = io.StringIO(text, newline=None)
    reader = csv.reader(source, delimiter=grid.separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num - line > 20 or (reader.line_num > line and _swallowed(grid, row)):
                raise csv.Error("a quotation mark is never closed")
            grid.rows.append(list(map(str.strip, row)))
            grid.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise grid.error(f"row {line} cannot be read: {error}.") from None


def _swallowed(grid: Grid, row: list[str]) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    least = max(1, len(grid.rows[-1]) - 1) if grid.rows else 2
    return any(p.count(grid.separator) >= least for cell in row for p in cell.split("\n")[1:])


def _separator(text: str) -> str:
    """The separator on most lines. Commas come last, since they also stand within numbers."""
    lines = re.sub(r'"[^"\n]*"', "", text[:2_000_000]).splitlines()[:200]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else ","


def _fill_from_xml(grid: Grid, text: str) -> None:
    grid.separator = ","  # which means a decimal point
    for line, row in xml_rows(text):
        grid.rows.append([_cleaned(cell).strip() for cell in row])
        grid.lines.append(line)
    if not grid.rows:
        raise grid.error('this XML has no records like <Position symbol="MO"/>. Export it as CSV.')


def _fill_from_workbook(grid: Grid, data: bytes, name: str | None) -> None:
    name, sheet, others = read_sheet(grid.name, data, name)
    if others:
        text = f"sheet {name} is read, as the rest are hidden or hold no table: {listing(others)}."
        grid.note("sheet", text)
    grid.rows = [[_from_workbook(cell) for cell in row] for row in sheet.rows]
    grid.lines, grid.hides_errors = sheet.lines, sheet.hides_errors


def _from_workbook(cell: object) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, date | datetime):
        return f"{cell:%Y-%m-%d}"
    return "" if cell == "" else _cleaned(str(cell)).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def filled_texts(row: Sequence[Cell]) -> list[str]:
    return [as_text(cell) for cell in filled(row)]
