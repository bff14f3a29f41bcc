"""Problem files, data tables and saved results."""
