"""What `verify` found."""

from dataclasses import dataclass, field

MOST_SHOWN = 20  # faults


@dataclass
class Verification:
    """True if nothing is at fault. `unchecked` says what cannot be recomputed without solving again."""

    confirmed: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        groups = (("ok", self.confirmed), ("unchecked", self.unchecked), ("FAULT", self.faults[:MOST_SHOWN]))
        lines = [f"{label:<10} {line}" for label, group in groups for line in group]
        return "\n".join([*lines, "verified" if self.ok else f"not verified: {len(self.faults):,} fault(s)"])

    def expect(self, holds: bool, confirmation: str | None, fault: str) -> None:
        """Note the outcome of one check.

        Args:
            holds: Whether it passed.
            confirmation: What to list as confirmed if it did.
            fault: What to list as a fault if it did not.
        """
        if not holds:
            self.faults.append(fault)
        elif confirmation:
            self.confirmed.append(confirmation)
