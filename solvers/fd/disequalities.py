"""Which variables of the model are known to differ, because they share an `all_different`."""

from __future__ import annotations

from metas.solvers.fd.aliases import Aliases, rooted
from metas.solvers.kernel.language import Array, Ref, Struct, inline, kernel
from metas.solvers.kernel.memory import Memory, new, new_references
from metas.solvers.views import Var, is_negated, negated, variable_of

MAX_MEMBERSHIPS = 4  # of one variable, so that a look-up takes constant time


class Membership(Struct):
    group: int
    x: Var  # as the group sees the variable
    previous: Membership
    count: int  # with the previous ones


class Disequalities(Struct):
    memory: Memory
    latest: Array[Ref[Membership]]  # by variable
    groups: int


@kernel
def add_group(this: Disequalities, aliases: Aliases, xs: Array[Var]) -> None:
    """Of variables that are all different."""
    if not this.groups:
        this.latest = new_references(this.memory, Membership, len(aliases.parents))
    this.groups += 1
    for x in xs:
        previous = this.latest[variable_of(rooted(aliases, x))]
        count = previous.count + 1 if previous else 1
        if count <= MAX_MEMBERSHIPS:
            member = new(this.memory, Membership)
            member.group, member.x = this.groups, rooted(aliases, x)
            member.previous, member.count = previous, count
            this.latest[variable_of(member.x)] = member


@inline
def _are_sides(x: Var, y: Var, left: Var, right: Var) -> bool:
    """Whether x = y says the same as left = right. The variables are those, in that order."""
    if is_negated(x) != is_negated(left):
        x, y = negated(x), negated(y)
    return x - left == y - right


@kernel
def must_differ(this: Disequalities, x: Var, y: Var) -> bool:
    """For views of two different roots."""
    if not this.groups:
        return False
    one = this.latest[variable_of(x)]
    while one:
        other = this.latest[variable_of(y)]
        while other:
            if one.group == other.group and _are_sides(x, y, one.x, other.x):
                return True
            other = other.previous
        one = one.previous
    return False
