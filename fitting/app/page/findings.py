"""What a fit has found, and what it was given, as tables and sentences."""

from nicegui import ui

from fitting.app.fields import ANSWERS, SETTINGS
from fitting.app.page.widgets import MUTED, banner, heading, notes, table, titled
from fitting.app.project.document import DONE, FAILED, Setup
from fitting.app.wording import label, worded
from fitting.keys import Key
from fitting.result.quoting import metrics_table, model_table
from fitting.result.result import Result
from fitting.result.samples import quoted_for, sample_tables


def _quotes(result: Result) -> None:
    rows = []
    for name, value, ends, remark in result.quotes:
        rows.append([worded(name), value.replace(" = ", "\n= "), ends])
        if remark:
            rows.append([remark])
    if rows:
        heading(f"To quote{quoted_for(result.samples)}")
        table(["", "value", "95 % interval"], rows)
    notes([result.summary, result.caution])
    for warning in (*result.readings, *result.warnings):
        banner(worded(warning), "rough").classes("text-sm")


def _values(result: Result) -> None:
    with_layer = any((Key(name).layer or 1) > 1 for name in result.parameters)
    rows = [
        [label(name, with_layer), p.text, "{:.3g} to {:.3g}".format(*p.interval), p.unit]
        for name, p in result.parameters.items()
    ]
    heading("All fitted values" + (", not to be quoted" if result.adequacy == "poor" else ""))
    table(["", "estimate", "95 % interval", "unit"], rows)
    notes(result.trade_offs)


def numbers(result: Result) -> None:
    _quotes(result)
    if found := sample_tables(result):
        heading("The samples")
        for each in found:
            titled(each)
    _values(result)
    if len(result.models) > 1:
        heading("Models in play")
        table(*model_table(result.models))


def of_cell(result: Result) -> None:
    """Its figures of merit and its losses, if it is one."""
    if (figures := metrics_table(result.curves))[1]:
        heading("Measured, and in brackets the model")
        table(*figures)
    if losses := result.losses:
        heading("Losses")
        rows = [[way, *(f"{x:z.1f}" for x in own)] for way, own in losses.currents.items()]
        table(["current (A/m^2)", "short circuit", "maximum power", "open circuit"], rows)
        rows = [[cause, f"{size:.3f}"] for cause, size in losses.fill_factor.items()]
        table(["fill factor, and what each cause costs", ""], rows)
        notes([f"Of the best model, as for {losses.curve}. Other models may share them otherwise."])


def record(setup: Setup, remarks: tuple[str, ...], state: str, command: str) -> None:
    """A fit's own data and settings, which later changes do not reach."""
    heading("What was fitted")
    given = [f"{SETTINGS[key].label}: {text}." for key, text in setup.settings.items()]
    given += [f"Known: {statement}." for statement in setup.known]
    given += [f"What differs: {name}." for name in setup.vary]
    notes(
        [
            *(text for text in remarks if state != FAILED and not text.startswith("Known:")),
            " ".join(given),
        ]
    )
    lines = []
    for entry in setup.ticked:
        answers = (f"{ANSWERS[key].label} {text}" for key, text in entry.answers.items())
        lines.append(", ".join([entry.name, *answers]))
    ui.label("\n".join(lines)).classes(f"whitespace-pre-line {MUTED}")
    if state == DONE:
        with ui.expansion("To repeat it in a terminal").props("dense").classes("w-full border-t"):
            ui.label("Unpack “Download all”, and run this in its folder:").classes(MUTED)
            ui.label(command).classes("font-mono text-xs bg-slate-100 p-3 select-all command")
