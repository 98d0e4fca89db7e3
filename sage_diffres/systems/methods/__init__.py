"""The methods of systems and of characteristic sets, one topic a module."""
