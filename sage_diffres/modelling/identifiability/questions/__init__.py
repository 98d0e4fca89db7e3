"""The methods of a model that tell what its data determine."""
