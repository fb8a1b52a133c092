"""What is done with a result: weighted estimates, channels, scans and the verdict."""
