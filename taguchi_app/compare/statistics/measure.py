"""What is compared: which way is better, and the words that say so."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    noun: str
    direction: int = -1  # as a goal's: -1 where lower is better, and 1 where higher is
    # A percentage above an optimum is comparable across problems as it is, and may be next to zero.
    is_gap: bool = False

    def _word(self, for_cost: str, lower: str, higher: str = "") -> str:
        if self == COST:
            return for_cost
        return higher if higher and self.direction > 0 else lower

    @property
    def title(self) -> str:
        return self.noun[0].upper() + self.noun[1:]

    @property
    def plural(self) -> str:
        return self._word("costs", "results")

    @property
    def better(self) -> str:
        return self._word("cheaper", "better")

    @property
    def worse(self) -> str:
        return self._word("dearer", "worse")

    @property
    def best(self) -> str:
        return self._word("cheapest", "best")

    @property
    def extreme(self) -> str:
        """The best value, as in "the lowest cost"."""
        return self._word("lowest", "lowest", "highest")

    @property
    def behind(self) -> str:
        """As in "5% above the optimum"."""
        return self._word("above", "above", "below")

    def lead(self, amount: str) -> str:
        """What the better solver does, as in "costs 5% less"."""
        return self.differs(amount, upwards=self.direction > 0)

    def differs(self, amount: str, *, upwards: bool) -> str:
        if self.is_gap:
            amount += " percentage points"
        if self == COST:
            return f"costs {amount} {'more' if upwards else 'less'}"
        return f"scores {amount} {'higher' if upwards else 'lower'}"


COST = Measure("cost")
