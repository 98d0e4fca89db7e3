"""Pickles name only public constructors, so that the modules behind them may move."""

from __future__ import annotations

import pkgutil
import sys
from typing import Any

# Format 1 named these modules when it stored an error, a public class or a public function.
_FORMER_MODULES = (
    "characteristic_set chow_form chow_methods differential_operator fraction_field generic "
    "jets.tokens kernel.limits kernel.work labelled_matrix mixed_subdivision model operator_ring "
    "ordinary perturbed_system polynomial polynomial_ring ranking system"
)


class Public:
    """Stands in a pickle for ``sage_diffres.<name>``."""

    def __init__(self, name: str) -> None:
        self.path = f"sage_diffres:{name}"

    def __call__(self, *arguments: Any) -> Any:
        return pkgutil.resolve_name(self.path)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self.path,)


def reduce_record(record: tuple[Any, ...]) -> tuple[Any, ...]:
    """Serve as ``__reduce__`` of a public named tuple."""
    return Public(type(record).__name__), tuple(record)


def redirect_former_modules() -> None:
    """Let old pickles find, in the package itself, the public names of modules that have moved."""
    for name in _FORMER_MODULES.split():
        sys.modules[f"sage_diffres.{name}"] = sys.modules["sage_diffres"]
