"""Lines and pipes in steady state: relaxed for the bound, linearised in the search and simulated for the result."""
