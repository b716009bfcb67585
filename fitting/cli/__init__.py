"""The `jaxdd` command. Each subcommand imports what is slow to import only once it runs."""

from ._process import main

__all__ = ["main"]
