"""The methods of ``ODEModel``, as base classes by topic."""
