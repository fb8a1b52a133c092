"""Computing blocks of paths: on threads, processes or a cluster."""
