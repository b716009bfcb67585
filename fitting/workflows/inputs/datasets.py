"""The sweeps that were read, as a dataset for each sample."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fitting.data import Measured, shown
from fitting.devices.options import Options
from fitting.devices.recipe import Recipe
from fitting.problem.definition import Dataset, rounded
from fitting.problem.fitfile import DataFiles, with_conditions
from fitting.result.tables import counted
from fitting.workflows.inputs.sample_table import read_sample_table
from fitting.workflows.inputs.samples import Group, Sweep, find_samples

LABELS = "device", "stage"
"""The keys of [[data]] that say which sample a file is of."""


def _samples(
    sweeps: Sequence[Sweep], recipe: Recipe, labels: Sequence[Mapping[str, str]]
) -> list[Group]:
    """A problem that is fitted as it is written has one, unless the options say otherwise."""
    options = recipe.options
    grouping = options.group or ("name" if options.chosen or options.samples else "one")
    table = read_sample_table(options.samples) if options.samples else None
    return find_samples(sweeps, grouping, recipe.series, table, labels)


def grouped(
    sources: Sequence[tuple[Any, Sequence[Measured]]],
    recipe: Recipe,
    corrections: Mapping[str, float],
    own: Mapping[Path, Mapping[str, str]],
) -> tuple[list[Dataset], list[DataFiles] | None]:
    """A dataset for each [[data]] table, and its files if all data is from files."""
    options, datasets, files = recipe.options, [], []
    sweeps = []
    for source, found in sources:
        curves = [with_conditions(curve, corrections) for curve in found]
        for curve in curves:
            is_file = isinstance(source, Path)
            stated = (other.thickness for other in (curves if is_file else [curve]))
            films = frozenset(rounded(x or options.thickness or 0.0, 6) for x in stated)
            sweeps.append(Sweep(source if is_file else curve.path, curve, films))
    common = {**options.reading, **{key: shown(key, x) for key, x in corrections.items()}}
    given = [own.get(sweep.path, {}) if sweep.path else {} for sweep in sweeps]
    named = [{key: keys[key] for key in LABELS if key in keys} for keys in given]
    samples = _samples(sweeps, recipe, named) if sweeps else []
    for name, stage, members in samples:
        tables: dict[tuple, list[Sweep]] = {}
        for index in sorted(members):
            keys = sorted(item for item in given[index].items() if item[0] not in LABELS)
            tables.setdefault(tuple(keys), []).append(sweeps[index])
        # Without a label, each table is a sample, and so is each thickness in a table.
        is_one_film = all(len(sweeps[index].films) == 1 for index in members)
        is_split = len(tables) > 1 and len({sweeps[index].films for index in members}) == 1
        needs_name = len(samples) > 1 or is_split or any(named)
        is_labelled = (is_one_film and needs_name) or options.group == "one"
        labels: dict[str, Any] = {"device": name} if is_labelled else {}
        if options.vary and stage != name:
            labels["stage"] = stage or None
        for keys, table in tables.items():
            dataset = recipe.dataset([sweep.measured for sweep in table])
            datasets.append(dataclasses.replace(dataset, **labels))
            paths = dict.fromkeys(sweep.path for sweep in table if sweep.path)
            files.append(DataFiles(list(paths), common | dict(keys)))
    are_files = all(isinstance(source, Path) for source, _ in sources)
    return datasets, files if are_files else None


def sample_assumptions(datasets: Sequence[Dataset], options: Options) -> list[str]:
    """How the sweeps were grouped, if they are of several samples."""
    counts: dict[str, int] = {}
    for dataset in datasets:
        name = f"{dataset.device} at {dataset.stage}" if dataset.stage else dataset.device or ""
        counts[name] = counts.get(name, 0) + len(dataset.curves)
    if len(counts) < 2:
        return []
    listed = ", ".join(f"{name} ({counted(count, 'curve')})" for name, count in counts.items())
    assumed = [f"Assumed: {len(counts)} samples (--group, --samples): {listed}."]
    if options.vary:
        assumed.append(
            "The values to quote are those of the first. The others may differ (--vary)."
        )
    elif options.chosen:
        assumed.append(
            "Assumed: they are of one material (--vary), and scatter in their contacts, "
            "resistances, thickness and area."
        )
    return assumed
