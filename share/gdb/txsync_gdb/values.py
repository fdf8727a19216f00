"""What all printers share, and those of `var` and `synchronized`.

Invariant: a printer only reads memory, and calls nothing in the program. So it works on a core
file, and waits for no lock. That memory may be corrupt, so every walk ends at a node that it has
met before, and is lazy or has a limit.
"""

import re

import gdb


class Corrupt(Exception):
    """The object is not constructed, is destroyed, or is in the middle of a change."""


def plain_name(name):
    """`name` without template arguments, parameters and ABI tags."""
    name = re.sub(r"\[abi:\w+\]", "", name).replace("operator()", "operator\0")
    kept, depth = [], 0
    for letter in name:
        depth += letter in "<("
        if depth == 0:
            kept.append(letter)
        depth -= letter in ">)" and depth > 0
    return "".join(kept).replace("operator\0", "operator()")


def counted(count, noun):
    return f"{count} {noun}{'s' * (count != 1)}"


def number_in(holder):
    """The bytes of an atomic integer or pointer, whatever the standard library calls its member."""
    kind = gdb.lookup_type("unsigned long long" if holder.type.sizeof == 8 else "unsigned int")
    if holder.address is None:
        raise gdb.error("it is not in memory")
    return int(holder.address.cast(kind.pointer()).dereference())


def object_at(address, kind):
    return gdb.Value(address).cast(kind.pointer()).dereference()


class Visited:
    """The nodes of one walk."""

    def __init__(self):
        self.addresses = set()

    def add(self, address):
        if int(address) in self.addresses:
            raise Corrupt("its links form a cycle")
        self.addresses.add(int(address))


def chain(pointer, link, visited=None):
    """The nodes of a list whose member `link` is a plain pointer."""
    visited = visited or Visited()
    while pointer:
        visited.add(pointer)
        yield pointer.dereference()
        pointer = pointer[link]


class Var:
    def __init__(self, value):
        self.value = value

    def to_string(self):
        return "txsync::var"

    def children(self):
        yield "value", self.value["value_"]


class Synchronized(Var):
    def to_string(self):
        return "txsync::synchronized"

    def children(self):
        yield "value", self.value["value_"]
        yield "lock", self.value["lock_"]


PRINTERS = {"txsync::var": Var, "txsync::synchronized": Synchronized}
