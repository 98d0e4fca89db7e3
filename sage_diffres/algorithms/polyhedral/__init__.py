"""Mixed subdivisions, the Canny-Emiris construction, and plots. Private."""
