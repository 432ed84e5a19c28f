"""One package per kind of conduct, and the verification that they share."""
