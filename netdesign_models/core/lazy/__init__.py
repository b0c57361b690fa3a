"""Pyomo models whose parts are built when they are first touched.

A formulation needs none of this to be right. To be quick on a large instance, its steps leave their heavy
work to functions: a rule for each constraint and for the objective, `Pairs` or a rule for a large set, and
`defer` for large data. The same steps build an ordinary `ConcreteModel` too.

script.py has what the steps see, parts.py builds the components, shells.py stands in for them until then,
and plan.py ties these to a model. They lean on Pyomo's private attributes, which tests/editing guards.
"""

from netdesign_models.core.lazy.pairs import Pairs
from netdesign_models.core.lazy.script import defer

__all__ = ["Pairs", "defer"]
