"""A fit that is ready to run, and the fit file that repeats it."""

import dataclasses
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fitting
from fitting.problem.definition import Problem
from fitting.result.records import Result

FIT_FILE = "fit.toml"
HEADING = (
    "Written by jaxdd, and used for the results in this folder. To refine the fit, edit it and",
    f"run: jaxdd fit {FIT_FILE} --output refined",
    "A value with a start is free; write it plainly to fix it.",
)


@dataclass(frozen=True)
class Plan:
    """A fit file, the problem that it gives, what was assumed for it, and the model to choose."""

    text: str
    problem: Problem
    assumptions: list[str]
    model: str | None

    def run(self, folder: Path, **options: Any) -> tuple[Result, str]:
        """The result, and the fit file that repeats its best model from `folder`."""
        if self.model is None:
            options.pop("preview", None)
            return fitting.fit(self.problem, **options), self.text
        result = fitting.choose_model(self.problem, self.model, **options)
        heading = f"The best model, {result.models[0].name}, starting at its best values."
        text = self.with_device([heading, *HEADING], result.fit_toml, folder)
        inputs = {k: v for k, v in result.inputs.items() if k != str(folder / FIT_FILE)}
        inputs = {str(folder / FIT_FILE): hashlib.sha256(text.encode()).hexdigest(), **inputs}
        return dataclasses.replace(result, inputs=inputs), text

    def with_device(self, heading: Sequence[str], device: str, folder: Path) -> str:
        """A fit file for `folder`, with these data and the text of another device."""
        import tomlkit

        data: Any = tomlkit.parse(self.text)["data"]
        tables = tomlkit.aot()
        for table, dataset in zip(
            data if isinstance(data, list) else [data], self.problem.datasets, strict=True
        ):
            paths = dict.fromkeys(curve.path for curve in dataset.curves if curve.path)
            files = tomlkit.array().multiline(True)
            files.extend(reference(path, folder) for path in paths)
            tables.append({**table.unwrap(), "files": files})
        return "\n".join([*map(comment, heading), "", device, tomlkit.dumps({"data": tables})])


def reference(path: Path, folder: Path) -> str:
    """The path from `folder`, if the two are likely to be moved together."""
    # The file's own name is kept, also if it is a link: it may state the temperature.
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def comment(text: str) -> str:
    """A line of comment, whatever the text holds."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return f"# {printable}".rstrip()
