"""Changes to what is fitted: the files, the answers about them, and the settings.

Each returns a sentence for the user, if there is anything to say.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePosixPath

from fitting.app import fields
from fitting.app.project import fit_files, store
from fitting.app.project.document import Entry
from fitting.app.project.project import Project
from fitting.devices.options import Options
from fitting.errors import FitError
from fitting.problem.known import MAX_STATEMENTS
from fitting.result.tables import counted

_USUALLY_ALIKE = "current_unit", "voltage_unit", "capacitance_unit", "circuit", "area", "thickness"


def stored(project: Project, files: Sequence[tuple[str, bytes]]) -> list[str]:
    """Copy files into the project, and return their names there. One that it has is not copied."""
    listed = [entry.name for entry in project.setup.files]

    def twin(name: str, content: bytes) -> str | None:
        alike = (each for each in listed if PurePosixPath(each).name == PurePosixPath(name).name)
        return next((each for each in alike if store.holds(project.data / each, content)), None)

    twins = [twin(name, content) for name, content in files]
    sizes = [len(content) for (_, content), known in zip(files, twins, strict=True) if not known]
    paths = [project.data / name for name in listed]
    store.check_room(sizes + [path.stat().st_size for path in paths if path.is_file()])
    spare, names = set(project.document.removed) - set(project.document.files), []
    for (name, content), known in zip(files, twins, strict=True):
        if not known and name in spare and not store.holds(project.data / name, content):
            project.past, project.future = [], []  # They list the file that this one replaces.
        names.append(known or store.keep(project.data, name, content, spare & {name}))
        spare.discard(names[-1])
    return names


def with_entries(files: Sequence[Entry], entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Each entry takes the place of the one of its name, or else comes last."""
    merged = {entry.name: entry for entry in (*files, *entries)}
    store.check_room([0] * len(merged))
    return tuple(merged.values())


def add(project: Project, files: Sequence[tuple[str, bytes]]) -> str:
    """List and tick data files. The chosen fit file answers for the new ones that it names."""
    names, setup = stored(project, files), project.setup
    known = {entry.name: entry.answers for entry in setup.files}
    for table in fit_files.data_tables(setup.tables):
        for name in fit_files.files_of(table, names):
            known.setdefault(name, fit_files.answers_in(table))
    tables = (fit_files.parse(device.now.text) for device in project.work.devices)
    profiles = {name for table in tables for name in fit_files.profile_files(table, names)}
    entries = [Entry(name, name not in profiles, known.get(name, {})) for name in names]
    words = f"adding {counted(len(names), 'file')}"
    project.edit_setup(words, files=with_entries(setup.files, entries))
    pairs = zip(names, files, strict=True)
    renamed = [a for a, (b, _) in pairs if PurePosixPath(a).name != PurePosixPath(b).name]
    return f"Another file had its name, so this is kept as {renamed[0]}." if renamed else ""


def tick(project: Project, names: Collection[str], ticked: bool) -> None:
    files = tuple(
        dataclasses.replace(entry, ticked=ticked) if entry.name in names else entry
        for entry in project.setup.files
    )
    project.edit_setup("ticking" if ticked else "unticking", files=files)


def tick_only(project: Project, names: Collection[str]) -> None:
    files = (dataclasses.replace(each, ticked=each.name in names) for each in project.setup.files)
    project.edit_setup("ticking", files=tuple(files))


def remove(project: Project, names: Collection[str]) -> str:
    files = tuple(entry for entry in project.setup.files if entry.name not in names)
    what = next(iter(names)) if len(names) == 1 else counted(len(names), "file")
    project.edit_setup(f"removing {what}", files=files)
    return f"Removed {what}. Undo brings it back."


def with_text(texts: Mapping[str, str], key: str, text: str) -> dict[str, str]:
    """With one text replaced, or taken out if it is empty."""
    return {name: each for name, each in {**texts, key: fields.typed(text)}.items() if each}


def answer_all(project: Project, names: Collection[str], key: str, text: str) -> None:
    files = tuple(
        dataclasses.replace(entry, answers=with_text(entry.answers, key, text))
        if entry.name in names
        else entry
        for entry in project.setup.files
    )
    project.edit_setup(f"the {fields.ANSWERS[key].label}", files=files)


def answer(project: Project, name: str, key: str, text: str) -> str:
    """For one file. It also fills the empty fields of the ticked files that need the same."""
    draft, text, others = project.draft, fields.typed(text), []
    is_alike = key in _USUALLY_ALIKE or (key == "temperature" and draft.is_cell)
    if is_alike and text and not fields.parsed(fields.ANSWERS, {key: text})[1]:
        waiting = (each.name for each in project.setup.ticked if key not in each.answers)
        others = [each for each in waiting if each != name and key in draft.needed(each)]
    answer_all(project, [name, *others], key, text)
    if others:
        return f"{text} is also filled in for {counted(len(others), 'other file')} that had none."
    return ""


def share(project: Project, name: str, key: str) -> str:
    """Give one file's answer to every ticked file."""
    texts = [entry.answers.get(key, "") for entry in project.setup.files if entry.name == name]
    names = [entry.name for entry in project.setup.ticked]
    for text in texts:
        answer_all(project, names, key, text)
    return f"All {counted(len(names), 'ticked file')} now have this {fields.ANSWERS[key].label}."


def set_options(project: Project, *, is_gesture: bool = False, **texts: str) -> None:
    settings = project.setup.settings
    for key, text in texts.items():
        settings = with_text(settings, key, text)
    words = " and ".join(f"“{fields.SETTINGS[key].label}”" for key in texts)
    project.edit_setup(words, is_gesture=is_gesture, settings=settings)


def know(project: Project, name: str, relation: str, value: str) -> None:
    """Add a statement, in place of one with the same name and relation."""
    if not (name and value.strip()):
        raise FitError("Choose a value, and type what you know of it, as in 0.2 eV.")
    start = f"{name} {relation} "
    others = [text for text in project.setup.known if not text.startswith(start)]
    if len(others) >= MAX_STATEMENTS:
        raise FitError(f"A fit takes up to {MAX_STATEMENTS} statements. Remove one.")
    project.edit_setup("what you know", known=(*others, fields.typed(start + value)))


def forget(project: Project, statement: str) -> None:
    known = tuple(text for text in project.setup.known if text != statement)
    project.edit_setup("what you know", known=known)


def vary(project: Project, names: Sequence[str]) -> None:
    project.edit_setup("what differs", vary=Options.parse({"vary": list(names)}).vary)
