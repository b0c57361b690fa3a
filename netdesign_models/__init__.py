"""The problems: for each, its instance, checker, formulations and generator."""
