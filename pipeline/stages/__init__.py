"""One module per stage. Each reads, computes and adds to the run's results."""
