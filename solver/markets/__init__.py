"""Each market's equations, written once, and the labelled matrix that everything else is derived from."""
