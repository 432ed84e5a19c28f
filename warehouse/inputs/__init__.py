"""The case format, and the checks that a case passes before it is stored."""
