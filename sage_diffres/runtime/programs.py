"""Running another program, so that it ends when the process that waits for it is killed."""

from __future__ import annotations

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


def output_of(command: Sequence[str], text: str, seconds: float | None = None) -> str | None:
    """Run a command on a file with this text, named last. Return what it prints, unless it fails.

    To take longer than ``seconds`` is to fail.
    """
    with tempfile.TemporaryFile("w+") as source:  # has no name, so a killed process leaves nothing
        source.write(text)
        source.seek(0)
        try:
            result = subprocess.run(
                [*_launcher(), *command, f"/dev/fd/{source.fileno()}"],
                capture_output=True,
                text=True,
                timeout=seconds,
                pass_fds=[source.fileno()],
                preexec_fn=None if _launcher() else die_with_parent,
            )
        except subprocess.TimeoutExpired:
            return None
    return None if result.returncode else result.stdout
