"""The outer loop for rows that are too many to write down: HiGHS's lazy-constraint callback never fires."""

from collections.abc import Callable
from typing import Any

from netdesign_models.core.arrays import Floats
from netdesign_solvers.backends.mip import MipSolution, solve_mip
from netdesign_solvers.deadline import Deadline
from netdesign_solvers.milp import Cut, Milp, Separator

RESTART_SHARE = 0.3  # of the time left, after which a solve that has met violated rows starts again with them
LAST_SHARE = 0.35  # of all the time: the last solve keeps its tree, since a restart could not regrow it


class LazyRows:
    """The rows found so far, which every later solve of the same model gets."""

    def __init__(self, separator: Separator | None, deadline: Deadline) -> None:
        self.separator = separator
        self.found: list[Cut] = []
        self._deadline = deadline

    def admit(self, point: Floats) -> bool:
        """Whether an integer point is shown to satisfy every row. Rows that it violates are kept."""
        if self.separator is None:
            return True
        cuts = self.separator(point)
        self.found.extend(cuts)
        return not cuts and not self._deadline.expired

    def solve(
        self,
        milp: Milp,
        stop: Deadline,
        *,
        start: Floats | None = None,
        on_point: Callable[[Floats], object] = lambda point: None,
        **settings: Any,
    ) -> MipSolution:
        """As `solve_mip`, for the program with all its lazy rows. Each solve relaxes it, so bounds hold."""
        if self.separator is None:
            return solve_mip(milp, stop, start=start, on_point=on_point, **settings)
        best = MipSolution()
        last_stretch = LAST_SHARE * stop.left
        while True:
            known, this_solve = len(self.found), stop.share(1.0)
            restart = stop.share(RESTART_SHARE)

            def take(point: Floats, this_solve: Deadline = this_solve, restart: Deadline = restart) -> None:
                if self.admit(point):
                    if (objective := milp.objective(point)) < best.objective:
                        best.point, best.objective = point, objective
                    on_point(point)
                elif stop.left - restart.left > last_stretch:
                    this_solve.end_by(restart)

            master = milp.with_cuts(self.found)
            start = start if best.point is None else best.point
            solution = solve_mip(master, this_solve, start=start, on_point=take, **settings)
            best.bound, best.nodes = max(best.bound, solution.bound), best.nodes + solution.nodes
            if solution.status == "stopped" and this_solve.expired and not stop.expired:
                continue
            if solution.point is None or solution.objective >= best.objective:
                best.status = solution.status
                return best
            if stop.expired or master.with_cuts(self.found[known:]).admits(solution.point):
                return best
