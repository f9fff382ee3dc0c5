"""Speed and memory against peers. Run `make bench`, or `python -m benchmarks NAME...`."""
