"""The methods of operators, one topic a module."""
