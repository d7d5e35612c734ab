"""Speed beside peers, as ratios in one run. Run `python -m benchmarks`; docs/speed.md has the method and the table."""
