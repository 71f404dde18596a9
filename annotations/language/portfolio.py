"""The jobs of a portfolio's workers. Each is the free search, with most effort on one part."""

from __future__ import annotations

from metas.annotations.language.macros import FreeSearchTuning

_TREE_ALONE = FreeSearchTuning(
    neighbourhood_weight=0.1, relaxation_factor=0, core_factor=0, local_search_factor=0
)

# The most generally useful come first, and any first few cover both proofs and solutions.
JOBS = (
    # Proofs, by whichever of the tree, the relaxation and the cores shows most promise.
    FreeSearchTuning(neighbourhood_weight=0.5, local_search_factor=0),
    # Solutions, by neighbourhoods and local search. While those find none, it helps with the proof.
    FreeSearchTuning(
        restart_unit=50,
        annotation_period=8,
        neighbourhood_weight=3,
        relaxation_factor=0,
        core_factor=0,
        local_search_factor=4,
    ),
    _TREE_ALONE._replace(relaxation_factor=50),  # branch and cut, whatever its merit
    _TREE_ALONE._replace(restart_unit=25, annotation_period=50),  # activity, with quick restarts
    _TREE_ALONE._replace(core_factor=50),
    _TREE_ALONE._replace(annotation_period=1, neighbourhood_weight=16),
    _TREE_ALONE._replace(restart_unit=500, annotation_period=1),  # the model's own search
    _TREE_ALONE._replace(neighbourhood_weight=1, local_search_factor=50),
)
SLOWER_RESTARTS = 4  # every second time round the jobs


def job_of(worker: int) -> FreeSearchTuning:
    lap, place = divmod(worker, len(JOBS))
    job = JOBS[place]
    return job._replace(restart_unit=job.restart_unit * SLOWER_RESTARTS) if lap % 2 else job
