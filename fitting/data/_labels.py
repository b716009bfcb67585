"""What the name of a column says: its role and its unit."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ._conditions import Line, column_condition, from_name
from ._errors import DataError, give
from ._units import Unit, find_unit

# "id" names the pixel of each row, "counter" is an index or a time, and "other" is known
# to be neither voltage nor current.
Role = Literal["voltage", "current", "id", "counter", "other", "unknown"]

_TERMINAL = r"(?:anode|cathode|drain|source|gate|bulk|top|bottom|smu[a-d]?|[ab])"
_SUFFIX = (
    r"(?:app(?:l|lied)?|ext|int|bias|meas(?:ured)?|set|src|dc|ds?|f|abs|dark|light|fwd|rev|exp"
    rf"|{_TERMINAL})?"
)
_VOLTAGE = re.compile(
    r"\w*voltage|volts?|bias|potential|spannung|tensi[oó]ne?|voltaje|电压|電圧|전압|напряжение"
    rf"|[vu]{_SUFFIX}|{_TERMINAL}v"
)
_CURRENT = re.compile(
    r"\w*current(?:density)?|curr|amps?|strom(?:dichte|stärke)?|courant|corr?iente|corrente"
    rf"|电流\w*|電流\w*|전류\w*|тока?|(?:abs)?[ij]{_SUFFIX}|{_TERMINAL}i"
)
_COUNTER = re.compile(r"index|idx|no|nr|n|points?|row|t|time\w*|date\w*|seconds|zeit|xvalue")
_OTHER = re.compile(
    r"[vuij]?(?:sd|std\w*|err\w*|rms)|sem?|deviation|sigma|unc\w*|variance|noise|range|limit"
    r"|compliance"
    r"|offset|start|stop|step|delta|δ\w?|d[ijv]|log\w?|ln|sqrt|slope|ratio|norm\w*|status|flag"
    r"|[vuijp]?(?:oc|sc|mpp?|max|min)|ff|pce|eqe|eff\w*|power|resistance|conductance|capacitance"
    r"|luminance|wavelength|frequency|field|mobility|temp\w*|photodiode|pd|monitor|ref(?:erence)?"
    r"|lamp|heater|comments?|units?|residual"
)
_ID = re.compile(r"pixel|device|sample|cell|curve|file|sweep|channel|name|diode|id|run")
_DERIVED = re.compile(
    r"(?:[vuij])?(?:set(?:point)?|programmed|target|nominal|int|abs)|abs[ij]|fit(?:ted)?|model"
    r"|sim(?:ulated)?|smooth(?:ed)?|corr(?:ected)?"
)
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>")
_MULTIPLIER = re.compile(r"[x×*/]\s*10|\b1e[-+]?\d|10\^")
_DESCRIPTION = re.compile(
    r"\d+|[uij]|(?:pixel|px|device|ch|smu|for|fwd|rev|up|down|light)[\w ]*", re.I
)
_COMMENT_UNIT = re.compile(
    r"(?<![a-z])(?:currents?(?:[ _]densit(?:y|ies))?|voltages?|bias|[jivu])(?![a-z])"
    r"(?:[\s_:=,;]|units?|is|in|given|values|are)*[(\[/]?\s*"
    r"(?P<unit>[^,;()\[\]\t]{1,20}?)\s*(?:[)\]](?![\s:=,;]*[-+.\d])|[,;\t]|\.?$| and | vs)",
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
    derived: bool = False  # Set, fitted or absolute values, which yield to measured ones.
    caption: str = ""  # From further header rows, such as "Pixel 2" above "V" and "I".

    @property
    def stem(self) -> str:
        """What the voltage and the current of one terminal or pixel share: `1` in V1 and I1."""
        return re.sub(r"voltage|current|density|^[vuij]|[vi]$|[\W_]", "", self.name.lower())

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
        role = _role_of(unit) if self.role in ("unknown", "id") else self.role
        if role in ("voltage", "current") and role != _role_of(unit):
            return dataclasses.replace(self, odd_unit=text)
        return dataclasses.replace(self, unit=unit, source=source, role=role)


def electrical_unit(text: str) -> Unit | None:
    """The unit of voltage, current or current density that `text` spells."""
    unit = find_unit(text) if len(text) < 40 else None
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
        if label.role == "unknown" and name and {"v" + name[1:], "i" + name[1:]} <= names:
            roles: dict[str, Role] = {"v": "voltage", "i": "current"}
            label = dataclasses.replace(label, role=roles.get(name[0], "unknown"))
        if name == "id" and names & {"vd", "vds"}:
            label = dataclasses.replace(label, role="current")
        labels[index] = dataclasses.replace(label, source=source)
    return labels


def units_in_comments(lines: Iterable[Line], role: Role) -> list[tuple[Unit, str]]:
    """Units from lines such as `# current in mA` or `Units: V, A/m2`, but not from settings."""
    found = []
    for number, line in lines:
        line = line[:500]
        if re.search(r"compliance|limit|range|step|start|stop|offset|noise", line, re.IGNORECASE):
            continue
        texts = [match["unit"] for match in _COMMENT_UNIT.finditer(line)]
        if listed := re.match(r"\W*(?:[xy][ _])?units?\b(?: are)?[\s:=]*(.*)", line, re.IGNORECASE):
            texts += re.split(r"[,;\t]| and |(?<=\b[Vv]) ", listed[1])
        if line.startswith("#") and "m" in line.lower():  # Nothing but a unit, as in "# mA".
            texts.append(line.lstrip("#"))
        for text in texts:
            unit = electrical_unit(text.strip(" []"))
            if unit and _role_of(unit) == role:
                found.append((unit, f"header line {number}"))
    return found


def choice_remedy(*roles: str) -> str:
    """The remedy that asks for columns."""
    return "; and ".join(give(f"{role}_column", "NAME-OR-NUMBER") for role in roles)


def _role_of(unit: Unit) -> Role:
    return "voltage" if unit.kind == "voltage" else "current"


def _inside(bracket: re.Match[str]) -> str:
    return next(group for group in bracket.groups() if group is not None).strip()


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> Label:
    name, unit, odd = _split_unit(text)
    words = _words(name)
    role = _role(words, _words(_BRACKETS.sub(" ", re.sub(r"(?i)abs\(", "abs ", name))))
    if column_condition(text) or re.search(r"±|\+/?-|\^ ?\(?(?:0[.,]5|1/2)|√", name):
        role = "other"
    elif unit and role in ("voltage", "current", "id", "unknown"):
        role = _role_of(unit) if role != "current" or unit.kind != "voltage" else role
    elif odd and role in ("id", "unknown"):
        role = "other"
    if unit and (role != _role_of(unit) or _MULTIPLIER.search(name)):
        unit, odd = None, text
    derived = "|" in name or any(map(_DERIVED.fullmatch, words))
    return Label(text, name, role, unit, odd_unit=odd, derived=derived)


def _words(name: str) -> list[str]:
    """Words in lower case. `CurrentSD` is two, but `AnodeI` and `mA` stay whole."""
    spaced = re.sub(r"(?i)(?<=current|voltage)(?=[a-z]{2})", " ", name.replace("X_V", "XV"))
    spaced = re.sub(r"(?i)\bs\. ?[de]\b|(?<=[ _])dev\.?\s*$", "sd", spaced)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", spaced).lower())


def _role(every_word: list[str], words: list[str]) -> Role:
    """The role that `words` name, unless a decoy shows, perhaps in brackets, in `every_word`."""

    def has(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if any(map(_OTHER.fullmatch, every_word)) or words == ["data", "name"]:
        return "other"
    voltage, current = has(_VOLTAGE), has(_CURRENT)
    if voltage and current:  # "Bias current" and "Current at 1 V" are currents; "I-V" is neither.
        return "current" if "current" in words and "voltage" not in words else "unknown"
    if voltage or current:
        timing = any(word.startswith("time") for word in words)
        return "counter" if timing else "voltage" if voltage else "current"
    return "id" if has(_ID) else "counter" if has(_COUNTER) else "unknown"


def _split_unit(text: str) -> tuple[str, Unit | None, str]:
    """A label's name, its unit, and whatever else stands in brackets like a unit."""
    odd = ""
    for bracket in reversed(list(_BRACKETS.finditer(text))):
        inside = _inside(bracket)
        if unit := electrical_unit(inside):
            return (text[: bracket.start()] + text[bracket.end() :]).strip(" ,/"), unit, ""
        if not (_DESCRIPTION.fullmatch(inside) or from_name(inside, "").values):
            odd = odd or inside
    if (unit := electrical_unit(text)) and unit.kind == "density":
        return text, unit, ""
    for gap in re.finditer(r"\s*/\s*|[\s_,]+(?:in[\s_]+)?", text):
        name, unit = text[: gap.start()], electrical_unit(text[gap.end() :])
        # Without brackets, the A of "Pixel A" and the V of "Anode V" are not units.
        if unit and (unit.kind == "density" or _role([], _words(name)) == _role_of(unit)):
            bare_density = unit.kind == "current" and name.lower() == "j"
            return (text, None, odd) if bare_density else (name, unit, "")
    return text, None, odd
