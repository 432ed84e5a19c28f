"""One module per group of commands. Each imports the solver and other heavy libraries only when run."""
