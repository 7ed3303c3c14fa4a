"""The instrument's own report: its peaks and compounds, and the printers and files that take it."""
