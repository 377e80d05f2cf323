"""Internal: reading and writing tables as text files, workbooks and DataFrames."""
