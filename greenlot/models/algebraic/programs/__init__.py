"""Third, make the scaled programs that solvers receive."""
