"""The DuckDB file: connections, schema, and the cases and runs that go in and out."""
