"""From tables, folders, workbooks and graphs to an instance."""
