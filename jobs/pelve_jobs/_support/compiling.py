"""Compile the kernels that a run needs last in a second process, while it compiles the first."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The other process only fills numba's cache, so it does no harm if it fails or is ended."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", "pelve_frames.engine"]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()
