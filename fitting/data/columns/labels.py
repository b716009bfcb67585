"""What the name of a column says: its role and its unit."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from fitting.data.columns.vocabulary import (
    DETECTOR,
    OF_DEVICE,
    OTHER_QUANTITY,
    PHOTO,
    TOTAL,
    Rank,
    Role,
    names_gate,
    rank_named,
    role_named,
    split_words,
)
from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import column_condition
from fitting.data.errors import DataError, give
from fitting.data.units import Unit, find_unit

_BRACKETS = re.compile(
    r"\(((?:[^()]|\([^()]*\))*)\)|\[((?:[^\[\]]|\[[^\[\]]*\])*)\]|\{([^{}]*)\}|<([^<>]*)>"
)
_MULTIPLIER = re.compile(r"[x×*/]\s*10|\b1e[-+]?\d|10\^")
_DESCRIPTION = re.compile(
    r"\d+|[uij]|(?:pixel|px|device|ch|smu|for|fwd|rev|up|down|light)[\w ]*", re.I
)
_REFERENCE = re.compile(
    r"[\s_]*(?<![a-z])(?:vs\.?|versus)[\s_]*(?:ref\w*|[rsn]he|sce|ag\s?/\s?ag\w*\+?|hg/hg\w+|li/li\+?"
    r"|fc/fc\+?|oc[pv]|eoc|gnd|ground)(?![a-z])\.?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Label:
    """The heading of a column."""

    text: str = ""
    name: str = ""  # The text without its unit.
    role: Role = "unknown"
    unit: Unit | None = None
    source: str = ""  # Where the unit is stated.
    odd_unit: str = ""  # What stands in place of a unit but is none that we know.
    rank: Rank = Rank.MEASURED
    caption: str = ""  # From further header rows, such as "Pixel 2" above "V" and "I".
    is_chosen: bool = False  # Whether an option has named it.

    @property
    def unit_text(self) -> str:
        """What stands in the place of a unit, understood or not."""
        if self.unit:
            return self.unit.text
        if self.odd_unit == self.text and (brackets := list(_BRACKETS.finditer(self.text))):
            return _inside(brackets[-1])
        return self.odd_unit

    @property
    def condition(self) -> tuple[str, str] | None:
        """The condition that it logs, such as the temperature, and the unit of that."""
        below = self.odd_unit if self.odd_unit not in self.text else ""
        return column_condition(f"{self.text} ({below})" if below else self.text)

    @property
    def bare_name(self) -> str:
        """The name without whatever stands in brackets."""
        return _BRACKETS.sub("", self.name).strip()

    @property
    def stem(self) -> str:
        """What the voltage and the current of one terminal or pixel share: `1` in V1 and I1."""
        letters = r"^[vuij]|[vij](?=\W*\d*\W*$)"
        return re.sub(rf"voltage|current|density|{letters}|[\W_]", "", self.name.lower())

    @property
    def is_density(self) -> bool:
        if self.unit:
            return self.unit.kind == "density"
        return re.search(r"^j|density|_j$", self.name.lower()) is not None

    @property
    def is_gate(self) -> bool:
        return self.rank == Rank.FOREIGN and names_gate(split_words(self.name))

    def with_caption(self, caption: str) -> "Label":
        """This label under a further row, which may say "Photodiode" or "Fit" of its column."""
        words = split_words(caption)
        detector = any(map(DETECTOR.fullmatch, set(words) - {"ref", "reference"}))
        rank = Rank.FOREIGN if detector else rank_named(words)
        if rank == Rank.COMPONENT and "=" in caption:  # "hole mobility = 1e-4" names no current.
            rank = Rank.MEASURED
        return dataclasses.replace(self, caption=caption, rank=max(self.rank, rank))

    def with_unit(self, text: str, source: str) -> "Label":
        """This label with a unit from another cell."""
        inner = _BRACKETS.fullmatch(text)
        text = _inside(inner) if inner else text.removeprefix("in ").removeprefix("/")
        unit = electrical_unit(text)
        if unit is None:
            if self.unit or not text.strip("-"):
                return self
            role = "other" if self.role == "unknown" else self.role
            return dataclasses.replace(self, odd_unit=text, role=role)
        if self.unit and not self.unit.equals(unit):
            raise DataError(
                f"the column {self.text!r} is in {unit.text} according to {source}: "
                "correct one of the two units in the file"
            )
        role = role_of(unit) if self.role in ("unknown", "id") else self.role
        if role in ("voltage", "current") and role != role_of(unit):
            return dataclasses.replace(self, odd_unit=text)
        return dataclasses.replace(self, unit=unit, source=source, role=role)


def electrical_unit(text: str) -> Unit | None:
    """The unit of voltage, current or current density that `text` spells."""
    if len(text) >= 40 or re.match(r"[Uu][\s_]*[(\[]|U[\s_]", text):  # U (V) is no microvolt.
        return None
    unit = find_unit(_REFERENCE.sub("", text))
    return unit if unit and unit.kind in ("voltage", "current", "density") else None


def parse_labels(texts: Iterable[str], source: str) -> list[Label]:
    """The labels of a header row, each read in the light of the others."""
    labels = [_parse(text[:200]) for text in texts]
    spelled = {label.text.lower() for label in labels}
    names = {label.name.lower() for label in labels}
    for index, label in enumerate(labels):
        text, name = label.text.lower(), label.name.lower()
        if text.endswith((" a", "_a")) and text[:-1] + "b" in spelled:  # Pixels, not amperes.
            label = dataclasses.replace(label, name=label.text, unit=None)
        if label.role in ("unknown", "id") and (role := _twin_role(name, names)):
            label = dataclasses.replace(label, role=role)
        if re.search(r"^[vuij]_?g(?![a-z])", name) and name.replace("g", "f", 1) in names:
            label = dataclasses.replace(label, rank=Rank.MEASURED)  # Pixel g, and no gate.
        if name == "id" and names & {"vd", "vds"}:
            label = dataclasses.replace(label, role="current")
        labels[index] = dataclasses.replace(label, source=source)
    return _among_currents(_with_components(labels))


def _with_components(labels: list[Label]) -> list[Label]:
    """Mark the currents that only their neighbours show to be parts of the whole.

    These are `Jn` and `Jp` where letters do not count pixels, and any current beside a total.
    """
    currents = {
        index: split_words(label.name)
        for index, label in enumerate(labels)
        if label.role == "current" and not label.rank
    }
    letters = {
        index: match[1]
        for index, label in enumerate(labels)
        if (match := re.fullmatch(r"[ij]_?([a-z])", label.name.lower()))
    }
    parts = set(letters) if set(letters.values()) in ({"n", "p"}, {"e", "h"}) else set()
    totals = {index for index, words in currents.items() if any(map(TOTAL.fullmatch, words))}
    for index, words in currents.items():
        is_sweep = any(map(OF_DEVICE.fullmatch, words)) or re.search(
            r"\d|light|^(?:[ij]|current(?: density)?)$", labels[index].name.lower()
        )
        if totals and index not in totals and not is_sweep:
            parts.add(index)
    return [
        dataclasses.replace(label, role="current", rank=Rank.COMPONENT) if index in parts else label
        for index, label in enumerate(labels)
    ]


def _twin_role(name: str, names: set[str]) -> Role | None:
    """The role of one of two names that differ in one letter: `Vx` and `Ix`, `topV` and `topJ`."""
    for letter, pattern in ((name[:1], "{0}{1}"), (name[-1:], "{2}{0}")):
        twins = {x for x in "vij" if pattern.format(x, name[1:], name[:-1]) in names}
        if letter in twins and "v" in twins and len(twins) > 1:
            return "voltage" if letter == "v" else "current"
    return None


def _among_currents(labels: list[Label]) -> list[Label]:
    """Beside the device's current, a "photocurrent" or a "signal" in amperes is a detector's.

    Beside a dark current, it is the device's under light.
    """
    currents = [(x, split_words(x.name)) for x in labels if x.role == "current" and not x.rank]
    named = [
        words
        for _, words in currents
        if role_named([], words) == "current" and not any(map(PHOTO.fullmatch, words))
    ]
    if all(any("dark" in word for word in words) for words in named):
        return labels
    foreign = {
        label.text
        for label, words in currents
        if any(map(PHOTO.fullmatch, words)) or (label.unit and _is_signal(label, words))
    }
    return [dataclasses.replace(x, rank=Rank.FOREIGN) if x.text in foreign else x for x in labels]


def _is_signal(label: Label, words: list[str]) -> bool:
    """Whether nothing but its unit makes a column the device's current."""
    own = any(map(OF_DEVICE.fullmatch, words)) or from_name(label.name, "").values
    symbol = len(label.name) < 3 or label.name[0] in "IJ" or re.search(r"\d", label.name)
    return role_named([], words) == "unknown" and not (own or symbol or label.is_density)


def choice_remedy(*roles: str) -> str:
    """The remedy that asks for columns."""
    return "; and ".join(give(f"{role}_column", "NAME-OR-NUMBER") for role in roles)


def role_of(unit: Unit) -> Role:
    return "voltage" if unit.kind == "voltage" else "current"


def _inside(bracket: re.Match[str]) -> str:
    return next(group for group in bracket.groups() if group is not None).strip()


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> Label:
    name, unit, odd = _split_unit(_REFERENCE.sub("", _unwrapped(text)))
    words = split_words(name)
    role = role_named(words, split_words(_BRACKETS.sub(" ", re.sub(r"(?i)abs\(", "abs ", name))))
    if column_condition(text) or re.search(r"±|\+/?-|\^ ?\(?(?:0[.,]5|1/2)|√", name):
        role = "other"
    elif unit and role in ("voltage", "current", "id", "unknown"):
        role = role_of(unit) if role != "current" or unit.kind != "voltage" else role
    elif role in ("id", "unknown") and (odd or OTHER_QUANTITY.fullmatch(name.lower())):
        role = "other"
    if unit and (role != role_of(unit) or _MULTIPLIER.search(name)):
        unit, odd = None, text
    rank = max(rank_named(words), Rank.DERIVED if "|" in name else Rank.MEASURED)
    if rank == Rank.FOREIGN and unit and unit.kind == "density" and role_named([], words) != role:
        rank = Rank.MEASURED  # "Substrate 2 (mA/cm2)" names a sample.
    return Label(text, name, role, unit, odd_unit=odd, rank=rank)


def _unwrapped(text: str) -> str:
    """A label without brackets or quotes around the whole of it, as in `[Volt (V)]`."""
    text = re.sub(r"^\[?'(.*)'\]?$", r"\1", text)
    whole = _BRACKETS.fullmatch(text)
    return _inside(whole) if whole and not electrical_unit(_inside(whole)) else text


def _split_unit(text: str) -> tuple[str, Unit | None, str]:
    """A label's name, its unit, and whatever else stands in brackets like a unit."""
    odd = ""
    for bracket in reversed(list(_BRACKETS.finditer(text))):
        inside = _inside(bracket)
        if unit := electrical_unit(inside):
            return (text[: bracket.start()] + text[bracket.end() :]).strip(" ,/"), unit, ""
        described = _DESCRIPTION.fullmatch(inside) or rank_named(split_words(inside))
        if not (described or from_name(inside, "").values):
            odd = odd or inside
    if (unit := electrical_unit(text)) and unit.kind == "density":
        return text, unit, ""
    for gap in re.finditer(r"\s*/\s*|[\s_,]+(?:in[\s_]+)?", text):
        name, unit = text[: gap.start()], electrical_unit(text[gap.end() :])
        # Without brackets, the A of "Pixel A" and the V of "Anode V" are not units.
        role = role_named([], split_words(name)) if unit else None
        divided = "/" in gap[0] and role == "unknown" and not re.match("d[A-Z]", name)
        if unit and (unit.kind == "density" or role == role_of(unit) or divided):
            bare_density = unit.kind == "current" and name.lower() == "j"
            return (text, None, odd) if bare_density else (name, unit, "")
    return text, None, odd
