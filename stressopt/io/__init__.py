"""Files to tables and models."""
