"""Small parts that the tabs share. Every text in them is plain text."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from nicegui import ui

from fitting.workflows.failures import describe

MUTED = "text-sm text-slate-500"
TONES = {
    "good": "bg-green-50 text-green-900",
    "rough": "bg-amber-50 text-amber-900",
    "poor": "bg-red-50 text-red-900",
}


async def attempt(work: Callable[..., Any], *arguments: Any) -> bool:
    """Do it off the server's loop, and show any error."""
    client = ui.context.client
    try:
        await asyncio.to_thread(work, *arguments)
    except Exception as error:
        with client:
            ui.notify(
                describe(error), type="negative", multi_line=True, close_button=True, timeout=0
            )
        return False
    return True


def button(text: str, action: Callable[..., Any], *, main: bool = False) -> ui.button:
    return ui.button(text, on_click=action).props(f"no-caps {'unelevated' if main else 'outline'}")


def heading(text: str) -> None:
    ui.label(text).classes("text-base font-semibold mt-2")


def banner(text: str, tone: str) -> ui.label:
    return ui.label(text).classes(
        f"w-full rounded p-3 break-words {TONES.get(tone, TONES['poor'])}"
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    with ui.grid(columns=" ".join(["auto"] * len(header))).classes("w-full gap-0"):
        for number, row in enumerate([header, *rows]):
            for cell in row:
                ui.label(pretty(cell)).classes(f"border-b py-1 pr-4 {'' if number else MUTED}")


def pretty(text: str) -> str:
    """With the powers of units raised."""
    for plain, raised in {"^2": "²", "^3": "³", "^-3": "⁻³", "^-1": "⁻¹", "ohm m": "Ω m"}.items():
        text = text.replace(plain, raised)
    return text
