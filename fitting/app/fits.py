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

from fitting.events import Remark, Step, decoded
from fitting.result.result import Result, load_result

State = Literal["running", "done", "failed", "cancelled"]


class Fit:
    """A result in `folder`, or the command that is making it.

    Attributes:
        arguments: Of `jaxdd`; none for a result that was opened.
        stage: What it is doing.
        remarks: What it has said so far.
    """

    def __init__(self, folder: Path, arguments: Sequence[str] = ()) -> None:
        self.folder, self.arguments, self.started = folder, list(arguments), time.monotonic()
        self.stage = "Starting"
        self.remarks: list[Remark] = []
        self._last_words = ""
        self.result: Result | None = None if arguments else load_result(folder)
        self.state: State = "running" if arguments else "done"
        if arguments:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "fitting.cli", "--events", *arguments],
                cwd=folder.parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
            threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                event = decoded(line)
                if isinstance(event, Step):
                    self.stage = event.stage
                elif event:
                    self.remarks.append(event)
                else:
                    self._last_words = line.strip() or self._last_words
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
    def error(self) -> str:
        """Why it failed."""
        errors = [remark.text for remark in self.remarks if remark.topic == "error"]
        if errors:
            return " ".join(errors)
        return f"It ended without a result, perhaps for want of memory. {self._last_words}".strip()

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
