"""Writing instances, and their JSON Schema."""
