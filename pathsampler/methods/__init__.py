"""How paths are drawn. Each method has a folder, with its own stages, variables and checks."""
