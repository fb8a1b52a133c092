"""The checks that serve every method for a reaction."""
