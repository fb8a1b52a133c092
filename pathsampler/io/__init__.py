"""Files of other programs: free-energy surfaces, structures and trajectories."""
