"""General algorithms, which know no kind of problem."""
