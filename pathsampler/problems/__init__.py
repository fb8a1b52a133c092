"""What is to be sampled: a bridge, or a reaction with its regions and coordinates."""
