"""ODE models as plain data: reading them, and their series solutions. Private."""
