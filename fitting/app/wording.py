"""Messages in the page's words.

The library's sentences name the command's flags and a fit file's keys. So do those that are stored
in results, of earlier releases too, which is why they are reworded here and not where they arise.
"""

import re

from fitting.app.fields import ANSWERS, SETTINGS
from fitting.data.errors import only_options
from fitting.keys import Key
from fitting.workflows.failures import describe

_LABELS = {key: field.label for key, field in (ANSWERS | SETTINGS).items()} | {
    "known": "What you know",
    "vary": "What differs",
    "samples": "sample",
    **dict.fromkeys(["carrier", "device", "template"], "Device"),
}
_FLAG = rf"(?<![\w-])--({'|'.join(key.replace('_', '-') for key in _LABELS)})(?![\w-])"
_PLACEHOLDER = r'(?: (?:"[^"]*"|[A-Z][A-Z-]+\b|as-is|up or down|parallel or series))?'
# Remedies that the page offers in a way of its own. They are tried in this order.
_PHRASES = {
    r", and --carrier is for dark diodes\. Give [^.]*\.": ". Choose the device “Solar cell”.",
    r"--device solar-cell needs a lit one; for a dark diode, give --carrier": (
        "A solar cell needs a lit one. For dark curves, choose a diode as the device"
    ),
    r"Give (?:them with )?--optics.*(?=\.)": (
        "Add a device file that has optics, or untick the EQE"
    ),
    r"--device \S+ needs its stack\. Give it as --template": "An LED needs a device file. Add one",
    r"--optics(?: is for --device solar-cell)?": "The file of the optics",
    r"--device solar-cell fits one cell": "A solar cell is fitted",
    r"Fit each apart, with `jaxdd campaign`, or write a fit file": "Tick one cell's files only",
    r",? or fit each apart with `jaxdd campaign`": "",
    r"Put each one's in its file's name, as in \S+\.txt": "Fill in each one's “intensity”",
    r"Put each sample's files in a folder of its own, or say .*": "Tick the files of another.",
    r"(the device has no such value\.) .*": r"\1 Remove that under “What you know”.",
    r"--vary (\S+): no such value is fitted\. .*": r"\1 is not fitted. Clear it in “What differs”.",
    r"--vary compares samples": "“What differs” needs several samples",
    r"give --vary auto": "choose “Find out” under “What differs”",
    r"--model plain takes all files for one sample\. Leave it out": (
        "The plain model takes all files for one sample. Choose another, or clear “What differs”"
    ),
    r"--model auto weighs": "“Weigh all models” weighs",
    r"give --model plain": "choose the plain model",
    r"--min-voltage 0\.1 leaves": "a “Lowest voltage” of 0.1 V leaves",
    r"Check them with --draws (\d+)": r"Check them with \1 “Draws”",
    r' \(--known "[^"]*"\)': " (under “What you know”)",
    r'--known "([^"]*)"': r"“\1”",
    r"Give it with --(\w+)": r"Fill in each file's “\1”",
    r' Write "left\.barrier < 0\.2 eV", .*': " Give a number with its unit, as in 0.2 eV.",
    r"a number with its unit, in quotes": "a number with its unit",
    r" `jaxdd simulate` on fitted\.toml says why\.": "",
    r" `simulate` gives these curves with V and J negated\.": "",
    r"Change the one that you mean in fitted\.toml, .*": "Change the one you mean under Explore.",
    r"as `jaxdd fit` writes it": "as a fit writes it",
    r"For a model of your own, give --plugin.*": "The workbench runs no models of your own.",
    r"Nothing is free to fit\. Write .*": "Nothing is free to fit. Tick a value under Explore.",
    r"Add generation, or give intensity = 0 .*": "Untick it, or choose a solar cell's device.",
    r"Check min_voltage, max_voltage, polarity and noise_floor": (
        "Check the voltage window and “Polarity”"
    ),
    r'Give it a \[\[data\]\] table with polarity = "as-is" or "reversed"': "Choose a “Polarity”",
    r'give polarity = "as-is"': "set “Polarity” to “as measured”",
    r"set polarity in \[\[data\]\]": "choose a “Polarity”",
    r"Give each thickness a \[\[data\]\] table .*": "Tick the files of one thickness only.",
    r"Give (\w+) for the device or in the \[\[data\]\] table": r"Fill in the file's “\1”",
    r"Label the \[\[data\]\] table of each sample, .*": "Fill in each file's “sample”.",
    r'has per = "device"': "may differ between samples",
    r"Give each sample a \[\[data\]\] table of its own": "Fill in each file's “sample”",
    r"\(\[\[data\]\] table\)": "(given)",
    r" \(--[a-z-]+(?:, --[a-z-]+)*\)": "",
    r" \(possible units: [^)]*\)": "",
}
_VALUE = re.compile(
    r"(?<![\w./-])(?:(?:layer|data)\d+|left|right|leak|thin_spots|anode_layer|cathode_layer"
    r"|(?:exponential-)?trap|doping|field|series|shunt|thin-spots|heating|srh|surface)"
    r"(?:\.(?!csv|txt|dat|xls)[a-z][a-z0-9_]*)+(?:@[\w-]+)?"
)
_KEYS = re.compile(
    r"(?<![\w./-])(?:(?:series|shunt|thermal|lead)_resistance|work_function|built_in_voltage"
    r"|bimolecular_coefficient|langevin_prefactor|(?:hole|electron)_(?:velocity|lifetime)"
    r"|(?:min|max)_(?:voltage|frequency)|effective_mobility|activation_energy|area_uncertainty"
    r"|lead_inductance|stray_capacitance|current_offset|noise_floor|rms_log10)(?![\w/-]|\.\w)"
)
_UNITS = {"^-3": "⁻³", "^-2": "⁻²", "^-1": "⁻¹", "^2": "²", "^3": "³", "ohm m": "Ω m"}
_UNITS |= {"ohm cm": "Ω cm"}


def label(name: str, with_layer: bool = True) -> str:
    """A value's name in words, as in "layer 2 holes sigma"."""
    key = Key(name)
    words = key.path[1:] if key.layer and not with_layer else key.path
    if words[1:] and words[1].startswith(words[0]):  # As in "shunt.shunt_resistance".
        words = words[1:]
    text = re.sub(r"\b(layer|trap|data)(\d+)", r"\1 \2", " ".join(words).replace("_", " "))
    return f"{text} of {key.label}" if key.label else text


def pretty(text: str) -> str:
    """With the powers of units raised."""
    for plain, raised in _UNITS.items():
        text = text.replace(plain, raised)
    return text


def without_flags(text: str) -> str:
    """A message that names the page's fields in place of the command's flags."""

    def field(match: re.Match[str]) -> str:
        return f"“{_LABELS[match[1].replace('-', '_')]}”"

    text = only_options(text)
    for phrase, replacement in _PHRASES.items():
        text = re.sub(phrase, replacement, text)
    text = re.sub(rf"\bgive {_FLAG}{_PLACEHOLDER}", lambda match: f"fill in {field(match)}", text)
    text = re.sub(rf"\bleave out {_FLAG}", lambda match: f"clear {field(match)}", text)
    return re.sub(_FLAG, field, text)


def worded(message: str | BaseException) -> str:
    """Likewise, and with the names of values in words."""
    text = without_flags(describe(message) if isinstance(message, BaseException) else message)
    with_layer = bool(re.search(r"\blayer(?!1\b)\d", text))
    text = _VALUE.sub(lambda match: label(match[0], with_layer), text)
    return pretty(_KEYS.sub(lambda match: label(match[0]), text))


def sentence(text: str) -> str:
    """The readers' messages follow a file's name, so they have no capital and no full stop."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")
