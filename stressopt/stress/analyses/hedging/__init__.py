"""The hedge that lowers the worst loss most."""
