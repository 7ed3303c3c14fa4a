"""Results as people see them: figures, the report, tables for the terminal, and data frames."""
