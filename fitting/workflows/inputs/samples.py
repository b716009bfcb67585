"""Which files are one sample, what each sample is called, and its stage in a series."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fitting.data import Curve, Measured, shown, without_condition
from fitting.errors import FitError
from fitting.problem.definition import MAX_SAMPLES
from fitting.result.stages import stage_axis
from fitting.workflows.inputs.sample_table import SampleTable

_APART = r"(?<![^\W_])(?:{})(?![^\W_])"
_REPEAT = re.compile(
    _APART.format(
        r"(?:run|scan|sweep|rep(?:eat)?|meas|copy|take)[ _-]?\d+"
        r"|copy|fwd|rev|forward|reverse|up|down"
    )
    + r"|\(\d+\)",
    re.IGNORECASE,
)
_PIXEL = re.compile(
    r"(?:pix(?:el)?|px|p|pin|dev(?:ice)?|sample|s|cell|diode|#)-?\d+|[\d.]+[nuµ]m", re.IGNORECASE
)


class Sweep(NamedTuple):
    """A sweep, the file that it is from if any, and the thicknesses that the file states."""

    path: Path | None
    measured: Measured
    films: frozenset[float]

    def stem(self, series: str) -> str:
        """Its file's name, or else its own, without what differs within one sample."""
        stem = without_condition(self.path.stem if self.path else self.measured.name, series)
        return "_".join(_words(_REPEAT.sub("", stem)))

    @property
    def folder(self) -> tuple[str, ...]:
        return self.path.parent.resolve().parts if self.path else ()

    @property
    def conditions(self) -> Hashable:
        return self.measured.temperature, self.measured.intensity


class Group(NamedTuple):
    """One sample. Its `members` are places in the list of sweeps."""

    name: str
    stage: str
    members: list[int]


def _words(text: str) -> list[str]:
    return [word.strip("-") for word in re.split(r"[_ /]+", text) if word.strip("-")]


def _split(members: Sequence[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    parts: dict[Hashable, list[int]] = {}
    for index in members:
        parts.setdefault(key(index), []).append(index)
    return list(parts.values())


def _by_name(sweeps: Sequence[Sweep], members: list[int], series: str) -> list[list[int]]:
    """Of one thickness. Names also hold counters and times, which part no samples."""
    steady = [index for index in members if isinstance(sweeps[index].measured, Curve)]
    if not steady:
        return _split(members, lambda index: sweeps[index].folder)
    copies = {sweeps[i].measured.sha256: sweeps[i] for i in reversed(steady) if sweeps[i].path}

    def words(index: int) -> tuple[str, ...]:
        sweep = copies.get(sweeps[index].measured.sha256, sweeps[index])
        folders = (_REPEAT.sub("", without_condition(name, series)) for name in sweep.folder)
        return tuple(_words("/".join([*folders, sweep.stem(series)])))

    groups = _split(steady, words)
    conditions = [{sweeps[index].conditions for index in group} for group in groups]
    if len(set().union(*conditions)) == sum(map(len, conditions)) == len(groups):
        return [members]
    for index in sorted(set(members) - set(steady)):  # A spectrum joins the likest name.
        own = set(words(index))
        max(groups, key=lambda group: len(own.intersection(words(group[0])))).append(index)
    return groups


def _parted(sweeps: Sequence[Sweep], grouping: str, series: str) -> Iterator[list[int]]:
    for members in _split(range(len(sweeps)), lambda index: sweeps[index].films):
        if grouping == "name":
            yield from _by_name(sweeps, members, series)
        elif grouping == "file":
            yield from _split(members, lambda index: sweeps[index].path)
        else:
            yield from _split(members, lambda index: sweeps[index].folder)


def _distinctive(names: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each list of words without those that all have."""
    common = set(names[0]).intersection(*names)
    return [[word for word in words if word not in common] for words in names]


def _names(firsts: Sequence[Sweep], series: str) -> list[list[str]]:
    """The words that tell the samples apart: those of their folders, if these are enough."""
    paths = ["/".join(without_condition(name, series) for name in s.folder) for s in firsts]
    folders = _distinctive(list(map(_words, paths)))
    stems = _distinctive([_words(sweep.stem(series)) for sweep in firsts])
    both = [list(dict.fromkeys([*a, *b])) for a, b in zip(folders, stems, strict=True)]
    films = [shown("thickness", s.measured.thickness or 0.0).replace(" ", "") for s in firsts]
    with_films = [list(dict.fromkeys([*own, film])) for own, film in zip(both, films, strict=True)]
    whole = [
        [*own, *_words(s.path.stem if s.path else "")]
        for own, s in zip(folders, firsts, strict=True)
    ]
    for names in (folders, [list(s.folder[-1:]) for s in firsts], both, with_films, whole):
        if all(names) and len(set(map(tuple, names))) == len(names):
            return names
    return [[*words, f"sample{number}"] for number, words in enumerate(both, 1)]


def _named(sweeps: Sequence[Sweep], parts: list[list[int]], series: str) -> list[Group]:
    """A stage is what is left of a name without the pixel and the thickness."""
    names = _names([sweeps[members[0]] for members in parts], series)
    stages = ["_".join(itertools.filterfalse(_PIXEL.fullmatch, words)) for words in names]
    if len(set(stages)) == 1 or not all(stages):
        stages = list(map("_".join, names))
    return list(map(Group, map("_".join, names), stages, parts))


def _by_table(sweeps: Sequence[Sweep], groups: list[Group], table: SampleTable) -> list[Group]:
    found: dict[str, Group] = {}
    for group in groups:
        for index in group.members:
            name, stage = table.entry(sweeps[index].path, group.name)
            if found.setdefault(name, Group(name, stage or name, [])).stage != (stage or name):
                raise FitError(f"{table.path} puts the sample {name} at two stages. Keep one.")
            found[name].members.append(index)
    return list(found.values())


def _by_labels(groups: list[Group], labels: Sequence[Mapping[str, str]]) -> list[Group]:
    """A sweep goes to the sample that it names, and the first stage stated is the sample's."""
    members: dict[str, list[int]] = {}
    for group in groups:
        for index in group.members:
            members.setdefault(labels[index].get("device", group.name), []).append(index)
    usual, found = {group.name: group.stage for group in groups}, []
    for name, own in members.items():
        stated = (labels[index]["stage"] for index in own if "stage" in labels[index])
        found.append(Group(name, next(stated, usual.get(name, name)), own))
    return found


def find_samples(
    sweeps: Sequence[Sweep],
    grouping: str,
    series: str,
    table: SampleTable | None = None,
    labels: Sequence[Mapping[str, str]] = (),
) -> list[Group]:
    """In the order of their stages' numbers, or else as they were given.

    Args:
        grouping: As for `find_devices`, or "one". A sample never has two thicknesses otherwise.
        series: The condition in which the files of one sample differ.
        labels: For each sweep, any "device" and "stage" that the user has given it.
    """
    everything = list(range(len(sweeps)))
    parts = [everything] if grouping == "one" else list(_parted(sweeps, grouping, series))
    groups = _named(sweeps, parts, series) if parts[1:] else [Group("sample", "", everything)]
    if table:
        groups = _by_table(sweeps, groups, table)
    if any(labels):
        groups = _by_labels(groups, labels)
    if len(groups) > MAX_SAMPLES:
        raise FitError(
            f"The files make {len(groups)} samples, and a fit takes up to {MAX_SAMPLES}. Say which "
            "belong together with --group, or fit each apart with `jaxdd campaign`."
        )
    if axis := stage_axis([group.stage for group in groups]):
        groups = [groups[i] for i in sorted(range(len(groups)), key=axis.numbers.__getitem__)]
    return groups
