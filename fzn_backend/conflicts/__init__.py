"""Why a model has no solution: the constraints, or the assumptions, that conflict."""
