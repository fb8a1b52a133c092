"""The checks that serve every method. Those of one method are in its folder."""
