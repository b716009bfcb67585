import io
from typing import NamedTuple

import numpy as np
import pytest

from fitting.cli._app import run


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        return np.loadtxt(io.StringIO(self.out), delimiter=",", skiprows=1, ndmin=2)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `jaxdd` in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXDD_DEBUG", "1")

    def command(*arguments):
        capsys.readouterr()
        status = run(list(map(str, arguments)))
        return Finished(status, *capsys.readouterr())

    return command
