"""Models as other tools write them, translated to the tokens of the plain notation."""
