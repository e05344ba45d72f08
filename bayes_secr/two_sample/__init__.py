"""The two-sample N-pi model: a closed population of N, each member caught with probability pi on two occasions."""
