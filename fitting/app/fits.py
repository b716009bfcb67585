"""A fit of the workbench. It is the command itself, run in the workbench's folder."""

import io
import shlex
import subprocess
import sys
import threading
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from fitting.result.records import Result, load_result

State = Literal["running", "done", "failed", "cancelled"]


class Fit:
    """A result in `folder`, or the command that is making it.

    Attributes:
        arguments: Of `jaxdd`; none for a result that was opened.
        lines: What the command has said so far.
    """

    def __init__(self, folder: Path, arguments: Sequence[str] = ()) -> None:
        self.folder, self.arguments, self.started = folder, list(arguments), time.monotonic()
        self.lines: list[str] = []
        self.result: Result | None = None if arguments else load_result(folder)
        self.state: State = "running" if arguments else "done"
        if arguments:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "fitting.cli", *arguments],
                cwd=folder.parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            )
            threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        with self._process as process:
            for line in process.stderr or ():
                self.lines += [line.strip()] * bool(line.strip())
        if (self.folder / "result.json").is_file():
            self.result, self.state = load_result(self.folder), "done"
        elif self.state == "running":
            self.state = "failed"

    def cancel(self) -> None:
        if self.state == "running":
            self.state = "cancelled"
            self._process.terminate()

    @property
    def command(self) -> str:
        """What repeats it, beside the files of `archive`."""
        return shlex.join(["jaxdd", *self.arguments[:-1], "again"]) if self.arguments else ""

    @property
    def stage(self) -> str:
        return next((x[:-4] for x in reversed(self.lines) if x.endswith(" ...")), "Starting")

    @property
    def error(self) -> str:
        """Why it failed."""
        first = next((n for n, line in enumerate(self.lines) if line.startswith("Error: ")), None)
        if first is None:
            return "The fit ended without a result. It may have run out of memory."
        return " ".join(self.lines[first:]).removeprefix("Error: ")

    @property
    def files(self) -> dict[str, Path]:
        """Those of the result, by their names in it."""
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path for path in paths}

    def archive(self) -> bytes:
        """A zip file of the result, the data, any fit file, and the command."""
        root, content = self.folder.parent, io.BytesIO()
        paths = [*self.files.values(), *root.glob("data/*"), *root.glob(f"{self.folder.name}.toml")]
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.relative_to(root))
            if self.command:
                archive.writestr("command.txt", f"{self.command}\n")
        return content.getvalue()
