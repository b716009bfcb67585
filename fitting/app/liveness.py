"""Whether a process still runs."""

import psutil


def identity(number: int) -> str:
    """What tells a running process from a later one of its number. Empty if it has ended."""
    try:
        process = psutil.Process(number)
        if process.status() == psutil.STATUS_ZOMBIE:
            return ""
        return f"{number} {process.create_time():.0f}"
    except (psutil.Error, ValueError, OverflowError):
        return ""
