"""The gRPC edge: servicers, conversion, errors, authentication and metrics."""
