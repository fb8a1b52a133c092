"""What is done with a result: weighted estimates, channels, mechanisms and the diagnosis."""
