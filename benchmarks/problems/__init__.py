"""What the studies are run on: test functions, simulators and real tables."""
