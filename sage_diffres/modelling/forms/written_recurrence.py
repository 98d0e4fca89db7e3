"""The former names of the terms of a discrete model."""

from sage_diffres.modelling.forms.terms import *  # noqa: F403
from sage_diffres.modelling.forms.written import WrittenModel

WrittenRecurrence = WrittenModel
