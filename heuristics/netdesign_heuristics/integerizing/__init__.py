"""Bu'ulolo and Mawengkang's integerizing method, for any mixed-integer linear program."""

from netdesign_heuristics.integerizing.method import Outcome, integerize

__all__ = ["Outcome", "integerize"]
