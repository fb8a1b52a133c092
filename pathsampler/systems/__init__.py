"""What moves: potentials and fields, and the traits that they declare."""
