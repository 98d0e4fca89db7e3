"""The answer to the question of identifiability."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sage.structure.sage_object import SageObject

from sage_diffres.rings.door import checked
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.tokens import spelled


@checked
class IdentifiabilityReport(SageObject, Mapping[str, str]):
    r"""
    The verdicts of a model's ``identifiability``: a read-only mapping that prints as a table.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: report = ODEModel("x' = a^2*x; y = x").identifiability()
        sage: dict(report)
        {'a': 'locally', 'x': 'globally'}
        sage: loads(dumps(report)) == report
        True
    """

    def __init__(
        self,
        verdicts: Mapping[str, str],
        reasons: Mapping[str, str],
        notes: Sequence[str],
        remarks: Mapping[str, str] | None = None,
        at_start: Sequence[str] = (),
        is_local: bool = False,
    ) -> None:
        """The ``remarks`` are printed, and so are the reasons without them. ``at_start`` print as x(0).

        If it *is local*, no global step was taken, and "locally" prints as "at least locally".
        """
        self._is_local = is_local
        self._verdicts = {str(key): word for key, word in verdicts.items()}
        self._reasons, self._notes = dict(reasons), tuple(notes)
        self._remarks, self._at_start = (
            dict(reasons if remarks is None else remarks),
            tuple(at_start),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self._verdicts, self._reasons, self._notes, self._remarks, self._at_start
        return Public("IdentifiabilityReport"), (*parts, True) if self._is_local else parts

    def _key(self, key: object) -> str:
        """A state is also found under the name that is printed for it."""
        text = str(key) if str(key) in self._verdicts else spelled(str(key))
        bare = text.removesuffix("(0)") if isinstance(key, str) else re.sub(r"\(\w+\)$", "", text)
        return bare if text not in self._verdicts and bare in self._at_start else text

    def __getitem__(self, key: object) -> str:
        if (name := self._key(key)) not in self._verdicts:
            raise KeyError(f"the report has no {name}; its keys are {', '.join(self._verdicts)}")
        return self._verdicts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def reason(self, key: object) -> str | None:
        r"""
        Return what a verdict rests on: a proof, random points, or series that agree to some order.

        For ``"undecided"`` it says what is missing.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: report = ODEModel("x' = (a - a^2)*x^2; x(0) = 1; y = x").identifiability()
            sage: report.reason("a")
            'at a random point, several values give series that agree to order ...'
            sage: report.reason("x")
            'proved: it is given'
        """
        return self._reasons.get(self._key(key)) if self[key] else None

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for key, word in self._verdicts.items():
            remark = self._reasons.get(key) if word == "undecided" else self._remarks.get(key)
            label = f"{key}(0)" if key in self._at_start else key
            shown = "at least locally" if self._is_local and word == "locally" else word
            rows.append((label, f"{shown} ({remark})" if remark else shown))
        return rows

    def _repr_(self) -> str:
        width = max((len(label) for label, _ in self._rows()), default=0)
        lines = [f"{label:<{width}}  {verdict}" for label, verdict in self._rows()]
        return "\n".join([*lines, *self._notes])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><code>{html.escape(key)}</code></td><td>{html.escape(verdict)}</td></tr>"
            for key, verdict in self._rows()
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        return f"<table><tr><th>Quantity</th><th>Identifiable</th></tr>{rows}</table>{notes}"
