"""A result in one screen of a terminal. The report and `print(result)` have the rest."""

from fitting.result.quoting import metrics_table
from fitting.result.result import Result
from fitting.result.samples import brief_tables, quoted_for
from fitting.result.tables import Table, counted

_MOST_MODELS, _MOST_WARNINGS, _MOST_PARAMETERS = 3, 3, 12


def _models(result: Result) -> str:
    shown = ", ".join(f"{model.name} {model.weight:.0%}" for model in result.models[:_MOST_MODELS])
    others = len(result.models) - _MOST_MODELS
    return f"Models: {shown}, and {others} more." if others > 0 else f"Models: {shown}."


def _parameters(result: Result) -> Table:
    rows = [
        [name, p.text, p.unit, "{:.4g} to {:.4g}".format(*p.interval), p.status]
        for name, p in result.parameters.items()
    ]
    more = (
        [f"The report has {len(rows) - _MOST_PARAMETERS} more."] if rows[_MOST_PARAMETERS:] else []
    )
    header = ["parameter", "estimate", "unit", "95 % interval", "status"]
    return Table("", header, rows[:_MOST_PARAMETERS], more)


def one_screen(result: Result) -> str:
    """The verdict, the numbers to quote and the first warnings.

    A problem that was fitted as it is written shows the parameters that the user chose to free.
    """
    is_written, quotes = not result.fit_toml, result.quotes
    rows = [row[:3] for row in quotes if row[1] != "none"]
    notes = [f"{label.capitalize()}: {remark}" for label, _, _, remark in quotes[:1] if remark]
    notes += result.readings
    notes.append(result.caution if is_written else _models(result))
    heading = f"{result.verdict}\n{result.summary}"
    tables = [
        Table(
            heading,
            [f"to quote{quoted_for(result.samples)}", "value", "95 % interval"],
            rows,
            notes,
        )
    ]
    tables += brief_tables(result)
    header, lit = metrics_table(result.curves)
    if lit:
        tables.append(Table("", header, lit[:1], ["(Measured, and in brackets the model.)"]))
    tables.append(Table("", [], [], result.light_notes[:_MOST_WARNINGS]))
    if is_written:
        tables.append(_parameters(result))
    warnings = [f"Warning: {text}" for text in result.warnings[:_MOST_WARNINGS]]
    if others := len(result.warnings[_MOST_WARNINGS:]):
        warnings.append(f"The report has {counted(others, 'more warning')}.")
    return "\n\n".join(filter(None, [*(table.text() for table in tables), "\n".join(warnings)]))
