"""From a Pyomo model to arrays and files, and what an edit changed."""
