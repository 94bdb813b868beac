"""The inputs of the commands on funds."""
