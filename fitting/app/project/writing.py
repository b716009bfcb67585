"""The fit file for a device and the ticked files."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import tomlkit

from fitting.app.project import fit_files
from fitting.app.project.document import Setup
from fitting.app.project.fit_files import DATA, Table
from fitting.app.project.readings import Reading, sources
from fitting.data import Measured
from fitting.devices.recipe import Recipe
from fitting.problem.writing import data_to_toml
from fitting.workflows.inputs.datasets import grouped
from fitting.workflows.inputs.plan import without_thickness

_OF_A_TABLE = ("min_voltage", "max_voltage", "min_frequency", "max_frequency")
_OF_A_TABLE += ("min_wavelength", "max_wavelength", "polarity", "branch", "area_uncertainty")


@dataclasses.dataclass(frozen=True)
class FitFiles:
    """Writes them for a project's `folder`. The other fields are those of a `Draft`."""

    folder: Path
    setup: Setup
    readings: Mapping[str, Reading]
    options: Mapping[str, str]
    recipe: Recipe

    @property
    def _names(self) -> list[str]:
        return [entry.name for entry in self.setup.files]

    @property
    def _sources(self) -> list[tuple[Path, list[Measured]]]:
        return sources(self.readings.values())

    def _written_tables(self, is_stack: bool) -> Iterator[Table]:
        """Those of the chosen fit file, for the ticked files, with the answers and settings."""
        tables = fit_files.data_tables(self.setup.tables)
        listed = [fit_files.files_of(table, self._names) for table in tables]
        counts = Counter(name for names in listed for name in names)
        settings = {key: self.options[key] for key in _OF_A_TABLE if key in self.options}
        for number, (table, names) in enumerate(zip(tables, listed, strict=True), 1):
            parts: dict[tuple, list[str]] = {}
            for name in names:
                if name in self.readings and self.readings[name].found:
                    keys = self.readings[name].keys
                    if counts[name] > 1:  # Each table reads another part of the file.
                        keys = keys | fit_files.answers_in(table)
                    keys = without_thickness(keys) if is_stack else keys
                    parts.setdefault(tuple(sorted(keys.items())), []).append(f"{DATA}/{name}")
            rest = {key: value for key, value in table.items() if not fit_files.is_answer(key)}
            if len(parts) > 1 and len({dict(keys).get("thickness") for keys in parts}) == 1:
                rest.setdefault("device", f"data{number}")  # They are still one sample.
            for keys, files in parts.items():
                yield rest | settings | dict(keys) | {"files": files}

    def text(self, device: str, starts: Mapping[str, Table]) -> str:
        """The text of any device with the ticked files, for the project's folder.

        Args:
            starts: For each sample, those of the values that it has for itself.
        """
        table = fit_files.confined(device, self._names)
        is_stack = fit_files.is_stack(table)
        tables = list(self._written_tables(is_stack))
        taken = {self.folder / file for data in tables for file in data["files"]}
        others = [source for source in self._sources if source[0] not in taken]
        own = {
            each.path: without_thickness(each.keys) if is_stack else each.keys
            for each in self.readings.values()
        }
        datasets, files = grouped(others, self.recipe, {}, own)
        tables += fit_files.data_tables(data_to_toml(datasets, files or (), self.folder))
        for data in tables:
            if starts.get(data.get("device", "")):
                data["starts"] = starts[data["device"]]
        return tomlkit.dumps(self._for_samples(table, tables) | ({DATA: tables} if tables else {}))

    def _for_samples(self, device: Table, tables: list[Table]) -> Table:
        """Without what a device says of samples that are not among the data."""
        samples = {
            str(table.get("device") or (number, curve.thickness))
            for number, table in enumerate(tables)
            for path, sweeps in self._sources
            if path.relative_to(self.folder).as_posix() in table["files"]
            for curve in sweeps
        }
        device = dict(device)
        if isinstance(others := device.get("devices"), dict):
            device["devices"] = {name: own for name, own in others.items() if name in samples}
        if len(samples) < 2:
            device.pop("scatter", None)
            device.pop("changes", None)
        return device
