"""The low-rank problem: its entries, its factors, and the solvers for it."""
