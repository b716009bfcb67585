"""`python -m fitting.cli` is the `jaxdd` command."""

from . import main

main()
