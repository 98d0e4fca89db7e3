"""The files of a PEtab problem: its YAML file, its tables and their formulas."""
