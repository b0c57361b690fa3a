"""What all problems share: instances, schemas, formulations, errors and tolerances."""
