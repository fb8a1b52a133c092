"""From blocks to a result: in memory, or in files that survive a killed run."""
