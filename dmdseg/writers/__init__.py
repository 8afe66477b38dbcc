"""In: a result. Out: its label maps, pictures, tables, report and page."""
