"""What the command does to its own process: caching, streams and Ctrl-C."""

import gc
import io
import os
import sys
import threading
from typing import NoReturn

from fitting.workflows.output import WRITING

from . import _compilation, _console
from ._app import FAULT, run

INTERRUPTED = 130


def main() -> NoReturn:
    """Run the `jaxdd` command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # After Ctrl-C, multiprocessing cleans up for a campaign. It need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    # Importing and tracing make many long-lived objects, which the collector would walk often.
    gc.set_threshold(500_000, 50, 50)
    # The matrices are small, and idle BLAS threads would spin on the cores that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _compilation.prefer_the_cpu()
    _compilation.keep_results()
    _compilation.choose_fast_compiler()

    # Python sees Ctrl-C only between two of its own steps, and a compilation is one long step.
    # So the command runs in a second thread while this one waits.
    status = []
    command = threading.Thread(target=lambda: status.append(run(sys.argv[1:])), daemon=True)
    try:
        command.start()
        while command.is_alive():
            command.join(0.25)
    except KeyboardInterrupt:
        with WRITING:
            _console.interrupted()
            os._exit(INTERRUPTED)
    gc.freeze()  # Likewise on the way out.
    sys.exit(status[0] if status else FAULT)
