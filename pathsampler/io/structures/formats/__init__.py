"""Structure files: each format gives a table of atoms, from which residues are then made."""
