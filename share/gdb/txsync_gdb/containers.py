"""Prints the contents of the containers.

Sections store in place, so these show what an open section has done so far, and a container that
one is changing may look corrupt.
"""

import gdb

from .values import Corrupt, Visited, chain, counted, object_at, plain_name

# A search for the next entry of a hash table gives up after so many buckets.
MOST_EMPTY_BUCKETS = 1 << 22
TREE_HEIGHT_LIMIT = 88


def has_member(value, name):
    try:
        value[name]
    except gdb.error:
        return False
    return True


def standard_vector(vector):
    """The address of the first element, and the count. Every standard library begins a vector with
    these two pointers."""
    kind = vector.type.strip_typedefs().template_argument(0)
    ends = vector.address.cast(kind.pointer().pointer())
    size = int(ends[1]) - int(ends[0])
    if size < 0 or size % kind.sizeof != 0:
        raise Corrupt("its array has no valid size")
    return ends[0], size // kind.sizeof


class Container:
    """A subclass has `size()`, and `elements()`, which for a map gives keys and values in turn."""

    hint = "array"

    def __init__(self, value):
        self.value = value
        self.kind = value.type.strip_typedefs().unqualified()

    def summary(self):
        return counted(self.size(), "element")

    def to_string(self):
        title = plain_name(self.kind.tag)
        try:
            summary = self.summary()
            next(self.elements(), None)
            return f"{title} [{summary}]"
        except (gdb.error, Corrupt) as error:
            return f"{title} <unreadable: {error}>"

    def display_hint(self):
        return self.hint

    def children(self):
        count = 0
        try:
            self.summary()
            for each in self.elements():
                yield f"[{count}]", each
                count += 1
        except (gdb.error, Corrupt) as error:
            if count == 0:
                return  # to_string() has said so
            if self.hint == "map" and count % 2 == 0:
                yield "rest", "..."
            yield "problem", f"<unreadable: {error}>"


def total_of(counter):
    first = counter["first_"]
    total = 0
    for block in chain(first.address, "next"):
        cells = block["cells"]
        kind = cells.type.strip_typedefs().template_argument(0)
        each = cells.address.cast(kind.pointer())
        total += sum(int(each[index]["sum"]) for index in range(cells.type.sizeof // kind.sizeof))
    return (total + 2**63) % 2**64 - 2**63


class Counter:
    def __init__(self, value):
        self.value = value

    def to_string(self):
        try:
            return f"txsync::counter = {total_of(self.value)}"
        except (gdb.error, Corrupt) as error:
            return f"txsync::counter <unreadable: {error}>"


class Queue(Container):
    def size(self):
        size = int(self.value["tail_"]["passed"] - self.value["head_"]["passed"])
        if not self.value["head_"]["at"]:
            raise Corrupt("it has no cell")
        return size

    def summary(self):
        capacity = standard_vector(self.value["ring_"])[1]
        if capacity and self.size() > capacity:
            raise Corrupt("its size exceeds its capacity")
        return counted(self.size(), "element") + (f" of at most {capacity}" if capacity else "")

    def elements(self):
        for _, cell in zip(range(self.size()), chain(self.value["head_"]["at"], "next")):
            if not cell["element"]:
                raise Corrupt("a cell is vacant")
            yield cell["element"].dereference()


class Keyed(Container):
    """A subclass has `nodes()`, which gives their addresses."""

    def size(self):
        size = total_of(self.value["size_"])
        if size < 0:
            raise Corrupt("its size is negative")
        return size

    def elements(self):
        kind = None
        for address in self.nodes():
            kind = self.node_type() if kind is None else kind
            node = object_at(address, kind)
            yield node["key"]
            if self.hint == "map":
                yield self.mapped(node["mapped"])

    def node_type(self):
        """The index is the root of the container's base classes."""
        index = self.kind
        while index.fields() and index.fields()[0].is_base_class:
            index = index.fields()[0].type
        return gdb.lookup_type(index.name + "::node").strip_typedefs()

    @staticmethod
    def mapped(cell):
        if has_member(cell, "value_"):
            return cell["value_"]
        kind = cell.type.strip_typedefs().template_argument(0)
        return cell["box_"].address.cast(kind.pointer().pointer()).dereference().dereference()


def two_pointers(array):
    first = array.address.cast(gdb.lookup_type("void").pointer().pointer())
    return int(first[0]), int(first[1])


class Set(Keyed):
    def nodes(self):
        header = self.value["header_"]
        kind = gdb.lookup_type("txsync::detail::avl_node")
        visited, above = Visited(), []
        address = two_pointers(header["children"])[0]
        while address or above:
            while address:
                visited.add(address)
                if len(above) == TREE_HEIGHT_LIMIT:
                    raise Corrupt("its tree is too tall")
                left, right = two_pointers(object_at(address, kind)["children"])
                above.append((address, right))
                address = left
            node, address = above.pop()
            yield node


class Map(Set):
    hint = "map"


class HashSet(Keyed):
    def buckets(self):
        """The addresses of those that are in use. A table may be large and almost empty, so this
        reads many at a time."""
        table = self.value["table_"].dereference()
        first, count = standard_vector(table["buckets_"])
        if count != int(table["mask_"]) + 1 or count & (count - 1):
            raise Corrupt("its table has no valid size")
        size, empty = first.dereference().type.sizeof, 0
        for start in range(0, count, 1024):
            at = int(first) + start * size
            block = bytes(gdb.selected_inferior().read_memory(at, min(1024, count - start) * size))
            for offset in range(0, len(block), size) if any(block) else ():
                if any(block[offset : offset + size]):
                    empty = 0
                    yield first + (start + offset // size)
            empty += 1024
            if empty > MOST_EMPTY_BUCKETS:
                raise Corrupt("too many of its buckets are empty")

    def nodes(self):
        visited = Visited()
        pointer = gdb.lookup_type("void").pointer()
        for bucket in self.buckets():
            for line in chain(bucket, "overflow", visited):
                tags = int(line["tags"]["bytes"])
                entries = line["entries"].address.cast(pointer.pointer())
                for slot in range(line["entries"].type.sizeof // pointer.sizeof):
                    if tags >> 8 * slot & 0x80:
                        yield int(entries[slot])


class HashMap(HashSet):
    hint = "map"


class Slots(Container):
    """A subclass has `array()` and `size()`."""

    def summary(self):
        if self.size() > int(self.array()["capacity"]):
            raise Corrupt("its size exceeds its capacity")
        return counted(self.size(), "element")

    def elements(self):
        kind, data = self.kind.template_argument(0), self.array()["data"]
        for index in range(self.size()):
            slot = data[index]
            if has_member(slot, "element"):
                yield slot["element"].dereference()
            else:
                yield object_at(int(slot.address), kind)


class Vector(Slots):
    def array(self):
        return self.value["storage_"]["array_"]

    def size(self):
        return int(self.value["storage_"]["size_"])


class PriorityQueue(Slots):
    """In the order of the heap, so the top comes first."""

    def array(self):
        return self.value["heap_"]

    def size(self):
        return int(self.value["pushed_"] - self.value["popped_"])


PRINTERS = {
    "txsync::counter": Counter,
    "txsync::queue": Queue,
    "txsync::map": Map,
    "txsync::set": Set,
    "txsync::hash_map": HashMap,
    "txsync::hash_set": HashSet,
    "txsync::vector": Vector,
    "txsync::priority_queue": PriorityQueue,
}
