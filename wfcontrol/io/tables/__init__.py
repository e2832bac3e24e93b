"""The one reader of tables: from any file to columns in SI units."""
