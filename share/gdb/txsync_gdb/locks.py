"""Prints a lock's mode, and who is in it or waits for it.

The lock has only its owner and its mode: see detail/lock/word.hpp. Its readers and its queue are in
tables of the process.
"""

import gdb

from .values import Corrupt, Visited, chain, counted, number_in, object_at, plain_name

MODES = ("mutex", "tml", "htm")
MODE_BITS, OWNER_SHIFT = 3, 24
SLOT_FLAGS, SLOT_SHARED, SLOT_LOCK_SHIFT = 0xFF, 4, 5
OVERFLOW_BIT, FIRST_SHARD = 64, 7
BUCKET_MULTIPLIER = 0x9E3779B1


def state_address(template, name):
    """The address of `native::template<detail::name>`, by its mangled name: the debug information
    gives all instances of a variable template the same one."""
    symbol = f"_ZN6txsync6detail6native{len(template)}{template}INS0_{len(name)}{name}EEE"
    return int(gdb.parse_and_eval(f"(unsigned long long)&'{symbol}'"))


def process_state(name):
    """A module's record leads to the copy that is in use: see detail/platform/state.hpp."""
    try:
        record = state_address("txsync_state_process_record", name)
        address = int(object_at(record, gdb.lookup_type("void").pointer()))
    except gdb.error:
        address = state_address("txsync_state_of_process", name)
    return object_at(address, gdb.lookup_type("txsync::detail::" + name))


def own_tag():
    """What the selected thread writes into a lock that it owns, or None."""
    try:
        address = state_address("txsync_state_of_thread", "lock_user")
        return int(object_at(address, gdb.lookup_type("txsync::detail::lock_user"))["tag"])
    except gdb.error:
        return None


def bucket_of(table, lock):
    """As platform::bucket_index, which gives 8 bits. A smaller table takes the remainder."""
    index = (lock * BUCKET_MULTIPLIER & 0xFFFFFFFF) >> 24
    return table["buckets"][index % (table["buckets"].type.range()[1] + 1)]


def count_waiters(lock):
    queue = bucket_of(process_state("bucket_table"), lock)["queue"]
    nodes = chain(queue["front_"], "next")
    return sum(int(node["lock"].referenced_value().address) == lock for node in nodes)


def listed_slots(mask):
    shards = process_state("slot_registry")["shards_"]
    kind = gdb.lookup_type("txsync::detail::reader_slot")
    visited = Visited()
    for shard in range(FIRST_SHARD, 64):
        address = number_in(shards[shard]) if mask >> shard & 1 else 0
        while address:
            visited.add(address)
            slot = object_at(address, kind)
            yield slot
            address = number_in(slot["next"])


def overflow_slots(lock):
    visited = Visited()
    tops = [bucket_of(process_state("overflow_table"), lock)["listed"]["root_"]]
    while tops:
        top = tops.pop()
        if top:
            yield from (entry["slot"].dereference() for entry in chain(top, "next", visited))
            tops += [top["below"][0], top["below"][1]]


def count_readers(lock, mask):
    """The shared holders, and the sections that speculate."""
    slots = list(listed_slots(mask)) if mask >> FIRST_SHARD else []
    slots += overflow_slots(lock) if mask & OVERFLOW_BIT else []
    states = (number_in(slot["state"]) for slot in slots)
    inside = [state for state in states if state & ~SLOT_FLAGS == lock << SLOT_LOCK_SHIFT]
    shared = sum(bool(state & SLOT_SHARED) for state in inside)
    return shared, len(inside) - shared


class Lock:
    title = "txsync::cx_lock"

    def __init__(self, value):
        self.value = value

    def holds(self):
        return 1

    def to_string(self):
        try:
            return f"{self.title} [{', '.join(self.facts())}]"
        except gdb.error as error:
            return f"{self.title} <unreadable: {error}>"

    def mode(self, word):
        backend = plain_name(str(self.value.type.strip_typedefs().template_argument(0)))
        backend = backend.rpartition("::")[2]
        if backend != "adaptive":
            return backend
        return "adaptive, now " + (MODES + ("corrupt",))[word & MODE_BITS]

    def facts(self):
        state = self.value["state_"]
        word, mask = number_in(state["word"]), number_in(state["readers"])
        lock = int(state.address)
        owner = word >> OWNER_SHIFT << OWNER_SHIFT
        found = []
        try:
            shared, sections = count_readers(lock, mask)
        except (gdb.error, Corrupt):
            shared = sections = 0
            found.append("readers unknown")
        if owner:
            # The owner of the word has the lock only once those who came earlier have left.
            verb = "claimed" if shared or sections else "held"
            verb += f" {self.holds()} times" if self.holds() > 1 else ""
            own = own_tag()
            by = "" if own is None else " by this thread" if own == owner else " by another thread"
            found.append(verb + by)
        if shared:
            found.append(counted(shared, "shared holder"))
        if sections:
            found.append(counted(sections, "speculating section"))
        found = found or ["free"]
        try:
            waiters = count_waiters(lock)
            found += [f"{waiters} waiting"] if waiters else []
        except (gdb.error, Corrupt):
            found.append("waiters unknown")
        return [self.mode(word)] + found


class RecursiveLock(Lock):
    title = "txsync::recursive_cx_lock"

    def __init__(self, value):
        super().__init__(value["lock_"])
        self.count = value["holds_"]["holds_"]

    def holds(self):
        return int(self.count)


PRINTERS = {"txsync::basic_cx_lock": Lock, "txsync::basic_recursive_cx_lock": RecursiveLock}
