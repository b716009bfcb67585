"""The header rows above a block of numbers: names, units and captions."""

import re
from dataclasses import dataclass

from fitting.data.columns.formats import with_format_units
from fitting.data.columns.headings import heading_of, names_dynamics
from fitting.data.columns.labels import Label, electrical_unit, parse_labels
from fitting.data.columns.light import is_spectral_unit_row
from fitting.data.columns.scales import scale_of
from fitting.data.conditions.statements import column_condition
from fitting.data.tables.numbers import shape
from fitting.data.tables.sheets import Sheet
from fitting.data.tables.text import SPACES, split

COMMENT = re.compile(r"(?:#|%|//|!|\*)+\s*")
_UNIT_KEY = re.compile(r"(?:y_)?units?(?:_label)?:?", re.IGNORECASE)
_PLAIN_UNIT = re.compile(r"[(\[].*[)\]]|-*|[mμun]?s|sec|k|°?c|ohms?|ω|m?w|%|hz", re.IGNORECASE)
# With spaces between columns, a name runs on through brackets, "/ unit", "in unit" and so on.
_SPACED_NAME = re.compile(
    r"[^\s(\[]+(?:\s*+(?:\([^)]{0,80}\)|\[[^\]]{0,80}\])|\s+(?:/|in\s(?=\w?[AV]\b))\s*\S+|(?<=/)\s+\S+"
    r"|\s+(?i:density|sd|std|error|c?m\^?-2)\b)*|\([^)]{0,80}\)|\[[^\]]{0,80}\]"
)
_LEGEND = re.compile(r"\W*col(?:umn)?\.? ?(\d{1,4})\b[\s:=,;-]*(.+)", re.IGNORECASE)
_LOOK_BACK = 12  # How far above the names LabVIEW puts its units.


@dataclass(frozen=True)
class Header:
    """A label for each column, and the rows that they were read from."""

    labels: list[Label]
    rows: list[int]

    @property
    def names_a_sweep(self) -> bool:
        return {"voltage", "current"} <= {label.role for label in self.labels}


def find_header(sheet: Sheet, above: list[int], kinds: str) -> Header | None:
    """The header among the rows `above`, nearest first, of a block whose rows look like `kinds`."""
    if legend := _legend(sheet, above[0], kinds):
        return legend
    rows = {index: _cells(sheet, index, kinds) for index in above}
    rows = {i: cells for i, cells in rows.items() if any(re.search(r"\w", c) for c in cells)}
    words = {i: cells for i, cells in rows.items() if _could_be_names(cells, kinds)}
    units = [i for i, cells in words.items() if _is_unit_row(cells)]
    named = {i: parse_labels(words[i], _source(i)) for i in words if i not in units}
    top = _names_row(named, [i for i in rows if i not in units], kinds)
    if top is None and not units:
        return None
    labels = [] if top is None else named[top]
    labels = labels + [Label()] * (max(len(words[i]) for i in words) - len(labels))
    keyed = _keyed_unit_rows(sheet, above[0], kinds)
    for index in dict.fromkeys(units + keyed):
        cells = words.get(index, sheet.rows[index])
        for column, cell in enumerate(cells[: len(labels)]):
            if not _UNIT_KEY.fullmatch(cell):
                labels[column] = labels[column].with_unit(cell, _source(index))
    used = units if top is None else [top, *units]
    captions = [rows[i] for i in named if i != top and top is not None and i >= top - 1]
    return Header(with_format_units(_with_captions(labels, captions)), used)


def numbered_header(sheet: Sheet, index: int, kinds: str) -> Header | None:
    """A header such as `U [V]/T [K], 200, 220`, in which numbers name the curves."""
    corner, *numbers = sheet.rows[index]
    own = shape(numbers).rstrip("_")
    if not own or "n" + own != kinds.rstrip("_") or own.strip("n") or corner.endswith((":", "=")):
        return None
    down, *across = re.split(r"(?<=[)\]])\s*/\s*|\s*\\\s*|\s+/\s+(?=\w{3})", corner, maxsplit=1)
    (voltage,) = parse_labels([down], _source(index))
    if voltage.role != "voltage" or not (across or len(own) > 1):
        return None
    series = across[0] if across else "curve"
    condition = column_condition(series)
    names = [f"{n} {condition[1]}" if condition else f"{series} {n}" for n in numbers[: len(own)]]
    return Header([voltage, *(Label(name, name) for name in names)], [index])


def _source(index: int) -> str:
    return f"header line {index + 1}"


def _legend(sheet: Sheet, nearest: int, kinds: str) -> Header | None:
    """A header written downwards, in lines such as `# column 2: current (A)`."""
    entries: dict[int, tuple[int, str]] = {}
    for index in range(nearest, -1, -1):
        if entry := _LEGEND.fullmatch(sheet.text(index)[:200]):
            if int(entry[1]) in entries:
                break
            entries[int(entry[1])] = index, entry[2]
        elif nearest - index >= _LOOK_BACK + len(entries):
            break
        if re.fullmatch("nn[nm_]*", shape(sheet.rows[index])):
            break  # Any legend above is an earlier table's.
    labels, rows = [Label()] * len(kinds), []
    for number, (index, text) in entries.items():
        if (column := number - (0 not in entries)) < len(kinds):
            (labels[column],) = parse_labels([text], _source(index))
            rows.append(index)
    header = Header(labels, rows)
    is_whole = all(label.text for label, kind in zip(labels, kinds, strict=True) if kind == "n")
    return header if header.names_a_sweep or names_dynamics(labels) or is_whole else None


def _cells(sheet: Sheet, index: int, kinds: str) -> tuple[str, ...]:
    """The cells of a header row, which may be a comment, and split otherwise than the data."""
    if not sheet.lines or not sheet.separator:
        return sheet.rows[index]
    line = sheet.lines[index]
    if sheet.rows[index][0] != "#" or sheet.separator == SPACES:
        line = re.sub(rf"^ *{COMMENT.pattern}(?:columns?\s*:)?", "", line, flags=re.IGNORECASE)
    own = split(line, sheet.separator)
    if sheet.separator != SPACES and len(own) > 1:
        return _under_tab_stops(own, kinds) if sheet.separator == "\t" else own
    if whole := re.fullmatch(r'\s*"([^"]*)"\s*', line):  # All the names in one pair of quotes.
        line = whole[1]
    quoted = re.search(r'(?:^| )"[^"]*" | "[^"]*"$', line.strip())  # Between spaces.
    splits = [
        *([split(line, SPACES)] if quoted and not re.search(r'"[,;]|[,;] *"', line) else []),
        *(split(line.strip(), separator) for separator in "\t;,"),
        tuple(cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())),
        split(line, SPACES) if '"' in line else tuple(_SPACED_NAME.findall(line)),
        tuple(re.split(r"(?<=[)\]])\s+", line.strip())),
    ]
    remark = re.match("n{2,}t", kinds)  # The last name may stand over several words.
    widths = {len(kinds.rstrip("_")), remark.end() if remark else 0}
    fitting = [cells for cells in splits if len(cells) in widths]
    if not fitting or (line != sheet.lines[index] and _is_prose(fitting[0], line)):
        return (line.strip(),)
    return fitting[0]


def _under_tab_stops(cells: tuple[str, ...], kinds: str) -> tuple[str, ...]:
    """Names above their numbers, where doubled tabs line the two up for the eye."""
    names = [cell for cell in cells if cell]
    if not cells[0] or not re.fullmatch("n[n_]*", kinds) or len(names) != kinds.count("n"):
        return cells
    return tuple(names.pop(0) if kind == "n" else "" for kind in kinds)


def _is_prose(cells: tuple[str, ...], line: str) -> bool:
    """Whether a comment only happens to have as many words as the table has columns."""
    roles = [label.role for label in parse_labels(cells, "")]
    plain_words = re.fullmatch(r"[^\s()\[\]]+(?: [^\s()\[\]]+)*", line.strip())
    return bool(plain_words) and not {"voltage", "current"} <= set(roles) and len(cells) < 4


def _could_be_names(cells: tuple[str, ...], kinds: str) -> bool:
    """Whether a row holds words for two columns or more, unlike `Current unit:, mA`."""
    own = shape(cells)
    if any(a == b == "n" for a, b in zip(own, kinds, strict=False)) or own.count("t") < 2:
        return False
    if all(re.search(r"(?::\s|=)\s*\S", cell) for cell in cells):  # Settings, side by side.
        header = Header(parse_labels(cells, ""), [])
        return header.names_a_sweep or names_dynamics(header.labels)
    setting = re.search(r"[:=]$|\w[ _]units?$|^units?\s*[:=]", cells[0], re.IGNORECASE)
    return not setting or cells[1].endswith(":") or bool(_UNIT_KEY.fullmatch(cells[0]))


def _is_unit_row(cells: tuple[str, ...]) -> bool:
    if _UNIT_KEY.fullmatch(cells[0]):
        return False
    bare = [cell.strip("()[]/ ").removeprefix("in ") for cell in cells]
    if _is_dynamic_unit_row(bare) or is_spectral_unit_row(bare):
        return True
    known = sum(electrical_unit(cell) is not None for cell in bare)
    plain = sum(
        bool(electrical_unit(b) or _PLAIN_UNIT.fullmatch(c))
        for b, c in zip(bare, cells, strict=True)
    )
    roles = {x.role for x in parse_labels(cells, "") if not electrical_unit(x.text.strip("()[] "))}
    if known == 0 or roles & {"voltage", "current"}:
        return False
    # "V, A, B" names two pixels, and "V" alone may be the name of the voltage.
    lettered = "b" in (cell.lower() for cell in cells)
    return not lettered and (plain == len(cells) or known > 1)


def _is_dynamic_unit_row(cells: list[str]) -> bool:
    """Whether these are units such as `Hz, ohm, ohm` or `V, nF`, and not names such as `V, C`."""
    units = [cell for cell in cells if scale_of(cell, "Hz rad/s s ohm S F deg rad")]
    named = [label for label in parse_labels(units, "") if heading_of(label)]
    rest = [c for c in cells if c not in units and not electrical_unit(c) and c != "#"]
    is_clear = len(units) > len(named) or units == ["F"]
    return is_clear and all(map(_PLAIN_UNIT.fullmatch, rest))


def _names_row(named: dict[int, list[Label]], text: list[int], kinds: str) -> int | None:
    """The nearest row that names a voltage and a current, or one of them, or else each column."""
    numeric = [column for column, kind in enumerate(kinds) if kind == "n"]
    roles = {index: {label.role for label in labels} for index, labels in named.items()}
    for index, found in roles.items():
        if {"voltage", "current"} <= found:
            return index
    for index, labels in named.items():
        if len(labels) > numeric[-1] and labels[numeric[-1]].text and names_dynamics(labels):
            return index
    covering = [
        index
        for index, labels in named.items()
        if index in text[:2]
        and len(labels) > numeric[-1]
        and all(labels[column].text for column in numeric[1:])
        and not _UNIT_KEY.fullmatch(labels[0].text)
    ]
    electrical = [index for index in covering if roles[index] & {"voltage", "current"}]
    return next(iter(electrical + covering), None)


def _keyed_unit_rows(sheet: Sheet, nearest: int, kinds: str) -> list[int]:
    """The nearest row such as `Units, V, A`, if its key stands over a column of its own."""
    for index in range(nearest, max(nearest - _LOOK_BACK, -1), -1):
        cells = sheet.rows[index]
        if len(cells) >= len(kinds.rstrip("_t")) > 2 and _UNIT_KEY.fullmatch(cells[0]):
            aligned = kinds[0] != "n" or cells[0].lower().startswith("y_")
            return [index] if aligned else []
    return []


def _with_captions(labels: list[Label], rows: list[tuple[str, ...]]) -> list[Label]:
    """Captions from further rows. One that spans merged cells stands in the first of them."""
    captions = [""] * len(labels)
    for cells in rows:
        last = ""
        for column in range(len(labels)):
            last = (cells[column] if column < len(cells) else "") or last
            captions[column] = f"{last} {captions[column]}".strip()
    return [a.with_caption(b) if b else a for a, b in zip(labels, captions, strict=True)]
