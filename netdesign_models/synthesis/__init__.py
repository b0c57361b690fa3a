"""Network synthesis: choose the links of a tree or a mesh that carries traffic between all nodes."""
