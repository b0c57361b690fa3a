"""How people write names and numbers. Both the readers and the validation go by this."""
