"""What the benchmarks share: servers, load and measurement, all on loopback."""
