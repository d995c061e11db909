"""nclearn beside its peers. `make bench DATA=folder` writes docs/benchmarks.md."""
