"""A project without its page, whose fits run only when a test says so."""

import contextlib

import pytest

from fitting.app.project import fits as project_fits
from fitting.app.project.shelf import Shelf
from fitting.cli._app import run


@pytest.fixture
def shelf(tmp_path, fits):
    return Shelf(tmp_path / "home")


@pytest.fixture
def project(shelf):
    return shelf.project


@pytest.fixture
def finish(monkeypatch, fits):
    """Holds back each command. The function runs it here, and returns its problem and options."""

    class Command:
        has_ended, error = False, ""

        def __init__(self, name, folder, arguments):
            self.name, self.arguments = name, arguments

        def cancel(self):
            pass

    def finish(project):
        with contextlib.chdir(project.folder):
            assert run([*project.command.arguments, "--jobs", "1"]) == 0
        project.command.has_ended = True
        project_fits.take_in(project)
        return fits[-1]

    monkeypatch.setattr(project_fits, "Command", Command)
    return finish
