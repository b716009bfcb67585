"""The one error that the reader raises, and the wording of its remedies."""


class DataError(ValueError):
    """Measured data cannot be used. The message names the file, the cause and the remedy."""


class NotASweep(DataError):
    """A table holds no voltage and current, so the reader may look at the next."""


def give(key: str, example: str = "") -> str:
    """The remedy that names a setting both as a command option and as a fit-file key."""
    option = "--" + key.replace("_", "-")
    return f"give {option}{' ' + example if example else ''}, or {key} in the [[data]] table"
