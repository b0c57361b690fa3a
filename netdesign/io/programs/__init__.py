"""Mixed-integer linear programs from MPS and LP files."""
