"""CSV files and workbooks: their columns, dates and numbers, and the kinds of table."""
