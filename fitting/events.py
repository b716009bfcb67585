"""What a workflow reports while it runs. A terminal and the workbench each show it their way."""

import json
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")


class Step(NamedTuple):
    """So much of a stage's work is done."""

    stage: str
    done: int
    total: int


class Remark(NamedTuple):
    """A sentence for the user: how a file was read, what is assumed, a first result, an error."""

    topic: Literal["data", "assumption", "first result", "error"]
    text: str


Event: TypeAlias = Step | Remark
Listener: TypeAlias = Callable[[Event], None]
Progress: TypeAlias = Callable[[str, int, int], None]


def listening(
    progress: Progress | None = None, preview: Callable[[str], None] | None = None
) -> Listener:
    """Passes each step to `progress`, and the first result to `preview`."""

    def listener(event: Event) -> None:
        if isinstance(event, Step) and progress:
            progress(*event)
        elif isinstance(event, Remark) and event.topic == "first result" and preview:
            preview(event.text)

    return listener


def reported(stage: str, results: Iterable[T], total: int, listener: Listener) -> list[T]:
    """Collect the results of some jobs, with a step for each."""
    collected = []
    listener(Step(stage, 0, total))
    for result in results:
        collected.append(result)
        listener(Step(stage, len(collected), total))
    return collected


def encoded(event: Event) -> str:
    """One line of JSON, for another process."""
    return json.dumps(event._asdict())


def decoded(line: str) -> Event | None:
    """None for a line that is no event, such as one that a library has printed."""
    try:
        fields = json.loads(line)
        return Step(**fields) if "stage" in fields else Remark(**fields)
    except (ValueError, TypeError):
        return None
