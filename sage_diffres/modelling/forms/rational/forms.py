"""The forms that derive from a written model, each computed when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from sage_diffres.modelling.forms.rational.form import RationalForm, rational_form
from sage_diffres.modelling.forms.rational.naming import Naming, named, unnamed
from sage_diffres.modelling.forms.rational.state_space import Coordinates
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.runtime import work
from sage_diffres.runtime.memo import Memo
from sage_diffres.syntax.tokens import ParseError

T = TypeVar("T")


class Forms:
    def __init__(self, written: WrittenModel) -> None:
        self.written, self._memo = written, Memo()

    def _remembered(self, key: str, compute: Callable[[], T]) -> T:
        """A worker process hands back what it adds to a memo, so its job need return nothing."""

        def fill() -> None:
            self._memo.get(key, compute)

        if key not in self._memo:
            work.run(fill)
        return self._memo.get(key, compute)

    def naming(self) -> Naming:
        return self._remembered("naming", lambda: named(self.written))

    def naming_if_any(self) -> Naming:
        """Return the added names; there are none if the model has no rational form."""
        try:
            return self.naming()
        except ParseError:
            return unnamed(self.written)

    def rational(self) -> RationalForm:
        return self._remembered("form", lambda: rational_form(self.written, self.naming()))

    def rational_for_a_method(self) -> RationalForm:
        """Like ``rational``, with an error that says why a model that was read is now refused."""
        try:
            return self.rational()
        except ParseError as error:
            cause = f"this method needs the model as polynomial equations, but {error.cause}"
            if self.written.is_literal:  # the user may never have seen the text
                line = self.written.text.splitlines()[error.line - 1]
                cause += f"; the line is {line[:200]}"
            raise ParseError(cause, error.line, error.column) from None

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.rational_for_a_method())
