"""Linear and mixed-integer programs as arrays, the solvers that take them, and their clock. No economics."""
