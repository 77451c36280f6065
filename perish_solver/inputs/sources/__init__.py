"""Where a table comes from: files → grids of cells under the table's column names."""
