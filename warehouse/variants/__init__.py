"""New cases from stored ones: what-ifs and scenarios."""
