"""Each market's clearing problem, written once in linopy, and how its solution is priced."""
