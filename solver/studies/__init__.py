"""What users call. The only room that reads or writes the warehouse, or uses Dask."""
