"""Local search: the matching and swap neighbourhoods, tabu search and simulated annealing."""
