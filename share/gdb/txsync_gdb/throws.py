"""Tells a restart from an exception, and remembers where exceptions were thrown.

A section catches an exception to roll back, and throws it again. So if nobody else catches it, the
frames of the first throw are gone by the time that the program ends.
"""

import itertools

import gdb

from .frames import is_library, name_of, older
from .values import object_at

RESTART = "N6txsync6detail14restart_signalE"
THROWERS = ("txsync::detail::leave_body", "txsync::detail::throw_restart")


def probe_argument(index):
    """At a catchpoint, libstdc++'s probe has the exception and its type_info. None without one."""
    try:
        return int(gdb.parse_and_eval(f"$_probe_arg{index}"))
    except gdb.error:
        return None


def callers():
    frame = older(gdb.newest_frame())
    while frame:
        yield frame
        frame = older(frame)


def is_restart():
    type_info = probe_argument(1)
    if type_info is None:
        return any(name_of(frame).endswith(THROWERS) for frame in itertools.islice(callers(), 1))
    text = gdb.lookup_type("char").pointer()
    return object_at(type_info + text.sizeof, text).string(errors="replace") == RESTART


class IsRestart(gdb.Function):
    """$_txsync_restart() - at `catch throw`, whether the exception is a section's restart."""

    def __init__(self):
        super().__init__("_txsync_restart")

    def invoke(self):
        return is_restart()


class CatchThrow(gdb.Command):
    """Stop where an exception is thrown, but not where a section restarts."""

    def __init__(self):
        super().__init__("txsync catch-throw", gdb.COMMAND_BREAKPOINTS)

    def invoke(self, argument, from_tty):
        gdb.execute(f"catch throw {argument} if !$_txsync_restart()")


def describe(frame):
    place = frame.find_sal()
    line = f" at {place.symtab.filename}:{place.line}" if place.symtab else ""
    return (name_of(frame) or hex(frame.pc())) + line


class Throws(gdb.Function):
    """$_txsync_note(rethrown) - for `txsync trace-throws`: notes a throw, and returns false."""

    most_frames, most_exceptions = 64, 1024

    def __init__(self):
        super().__init__("_txsync_note")
        self.by_exception = {}
        self.by_thread = {}

    def invoke(self, rethrown):
        thread, exception = gdb.selected_thread().global_num, probe_argument(0)
        if rethrown:
            # Handlers may have thrown and caught others since.
            if exception in self.by_exception:
                self.by_thread[thread] = self.by_exception[exception]
        elif not is_restart():
            frames = list(itertools.islice(callers(), self.most_frames))
            calls = [describe(each) for each in frames if each is frames[0] or not is_library(each)]
            self.by_thread[thread] = calls
            self.by_exception.pop(exception, None)
            if exception is not None:
                self.by_exception[exception] = calls
            if len(self.by_exception) > self.most_exceptions:
                del self.by_exception[next(iter(self.by_exception))]
        return False

    def forget(self, _event):
        self.by_exception.clear()
        self.by_thread.clear()

    def report(self, event):
        if not isinstance(event, gdb.SignalEvent) or event.stop_signal != "SIGABRT":
            return
        calls = self.by_thread.get(gdb.selected_thread().global_num)
        if calls and any(name_of(each) == "std::terminate" for each in callers()):
            print("txsync: this thread's last exception was thrown in")
            print("\n".join("  " + each for each in calls))


class TraceThrows(gdb.Command):
    """Note the backtrace of every exception, and print it if std::terminate ends the program.

    It does not stop at throws, but each costs a round trip to the debugger, and so does a restart.
    Delete its two catchpoints to end it."""

    def __init__(self):
        super().__init__("txsync trace-throws", gdb.COMMAND_BREAKPOINTS)

    def invoke(self, argument, from_tty):
        if argument:
            raise gdb.GdbError("txsync trace-throws takes no argument.")
        gdb.execute("catch throw if $_txsync_note(0)")
        gdb.execute("catch rethrow if $_txsync_note(1)")


def register():
    IsRestart()
    CatchThrow()
    TraceThrows()
    throws = Throws()
    gdb.events.stop.connect(throws.report)
    gdb.events.exited.connect(throws.forget)
