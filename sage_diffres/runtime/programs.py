"""Running another program, so that it ends when the process that waits for it is killed."""

from __future__ import annotations

import resource
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache

from sage_diffres.runtime.worker import die_with_parent


@cache
def _launcher() -> list[str]:
    """Return a command that does what ``die_with_parent`` does, without a fork of all of Sage."""
    if (program := shutil.which("setpriv")) is None:
        return []
    command = [program, "--pdeathsig", "KILL"]
    return [] if subprocess.run([*command, "true"], capture_output=True).returncode else command


def output_of(command: Sequence[str], text: str, seconds: int | None = None) -> str | None:
    """Run a command on a file with this text, named last. Return what it prints, unless it fails.

    It is killed after ``seconds`` of processor time, which a busy machine does not shorten.
    """

    def prepare() -> None:
        die_with_parent()
        if seconds:
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

    with tempfile.TemporaryFile("w+") as source:  # has no name, so a killed process leaves nothing
        source.write(text)
        source.seek(0)
        result = subprocess.run(
            [*_launcher(), *command, f"/dev/fd/{source.fileno()}"],
            capture_output=True,
            text=True,
            pass_fds=[source.fileno()],
            preexec_fn=prepare if seconds or not _launcher() else None,
        )
    return None if result.returncode else result.stdout
