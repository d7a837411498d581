"""What scripts/coverage and scripts/mutate are made of."""
