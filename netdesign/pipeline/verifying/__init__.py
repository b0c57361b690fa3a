"""The checks of `verify`: of a design, of a point of an edited model, and of the bound and the gap."""
