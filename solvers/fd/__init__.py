"""The finite-domain solver."""
