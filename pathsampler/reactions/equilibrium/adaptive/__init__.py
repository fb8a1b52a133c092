"""An adaptive bias: `rounds` of each population's `walk`, from which `profile` learns the bias."""
