"""Solutions as files and pictures."""
