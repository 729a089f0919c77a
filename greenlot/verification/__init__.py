"""From solvers' claims to a status: recomputing, bounds, stationarity and conflicts."""
