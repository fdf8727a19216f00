"""Registers the printers, the frame filter, the skip list and the `txsync` commands."""

import gdb
import gdb.printing

from . import containers, frames, locks, stepping, throws, values


class Commands(gdb.Command):
    """Commands for programs that use txsync.

    `print -raw-values --` and `bt -no-filters` show what the printers and the frame filter hide.
    `info skip` lists what `step` passes over."""

    def __init__(self):
        super().__init__("txsync", gdb.COMMAND_USER, prefix=True)


class Printers(gdb.printing.PrettyPrinter):
    """Finds a printer by the name of a class, without its template arguments and its ABI tag."""

    def __init__(self, by_name):
        super().__init__("txsync")
        self.by_name = by_name

    def __call__(self, value):
        refers = value.type.code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF)
        kind = value.type.target() if refers else value.type
        tag = kind.strip_typedefs().unqualified().tag or ""
        make = tag.startswith("txsync::") and self.by_name.get(values.plain_name(tag))
        return make(value.referenced_value() if refers else value) if make else None


gdb.printing.register_pretty_printer(
    None, Printers({**locks.PRINTERS, **values.PRINTERS, **containers.PRINTERS})
)
Commands()
frames.register()
stepping.register()
throws.register()
