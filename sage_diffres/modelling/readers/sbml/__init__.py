"""Reading SBML, Levels 2 and 3, into the equations of a model."""
