"""The skip list, and `txsync step`.

`step` runs a skipped function to its end, with all that it calls. So the list leaves out the
functions that lie between a user's call and the user's body, and `txsync step` walks through those.
"""

import re

import gdb

from .frames import is_library, name_of, older

# By scope under txsync::, the beginnings of the names that `step` must be able to enter.
LEAD_TO_A_BODY = {
    "basic_cx_lock": ["atomically", "exclusively", "run"],
    "basic_recursive_cx_lock": ["atomically", "exclusively"],
    "basic_transaction": ["or_else", "open_nested", "suspend", "modify", "change"],
    "synchronized": ["atomically", "exclusively", "with_"],
    "detail::handle": ["modify", "change"],
    "detail::result_slot": ["fill"],
    "": [
        "detail::call_erased",
        "detail::catching::",
        "detail::fill",
        "detail::guarded",
        "detail::not_catching::",
        "detail::platform::call_below_boundary",
        "detail::run_",
        "detail::with_value",
    ],
}
DEEPEST_TEMPLATE = 6


def none_of(beginnings):
    """A POSIX pattern for a text that has none of these beginnings, since there is no negation."""
    if "" in beginnings:
        return None
    letters = sorted({each[0] for each in beginnings})
    choices = ["[^" + "".join(letters) + "]"]
    for letter in letters:
        rest = none_of([each[1:] for each in beginnings if each[0] == letter])
        choices += [letter + rest] if rest else []
    return "(" + "|".join(choices) + ")"


def skip_patterns():
    classes = [name for name in LEAD_TO_A_BODY if name]
    yield "^txsync::" + none_of(LEAD_TO_A_BODY[""] + classes)
    arguments = "[^<>]*"
    for _ in range(DEEPEST_TEMPLATE):
        arguments = f"([^<>]|<{arguments}>)*"
    for name in classes:
        yield f"^txsync::{name}[^<]*<{arguments}>::{none_of(LEAD_TO_A_BODY[name])}"


def is_in_runtime(frame):
    """`step` enters these libraries if their debug information is installed."""
    library = gdb.solib_name(frame.pc()) or ""
    return re.search(r"/(ld|libc|libgcc_s|libpthread|lib(std)?c\+\+(abi)?)[-.][^/]*$", library)


def is_on_the_way(frame):
    """In the library, or in the standard library on its behalf."""
    while frame and (re.match(r"std::|__gnu_cxx::", name_of(frame)) or is_in_runtime(frame)):
        frame = older(frame)
    return frame is not None and is_library(frame)


class Step(gdb.Command):
    """Step, and go on while the thread is inside txsync.

    At a call of atomically() it stops in the body, and at the body's end after the call, or in the
    body again if the section restarts. A breakpoint or a signal stops it as it does `step`."""

    def __init__(self):
        super().__init__("txsync step", gdb.COMMAND_RUNNING)

    def invoke(self, argument, from_tty):
        if argument:
            raise gdb.GdbError("txsync step takes no argument.")
        events = []
        gdb.events.stop.connect(events.append)
        quiet = gdb.parameter("suppress-cli-notifications") if can_be_quiet() else None
        try:
            if quiet is not None:
                gdb.execute("set suppress-cli-notifications on")
            goes_on = self.advance("step", events)
            while goes_on:
                in_runtime = is_in_runtime(gdb.newest_frame())
                goes_on = self.advance("finish" if in_runtime else "step", events)
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None
        finally:
            gdb.events.stop.disconnect(events.append)
            if quiet is False:
                gdb.execute("set suppress-cli-notifications off")
        for event in events:
            if isinstance(event, gdb.SignalEvent):
                print(f"Signal {event.stop_signal}")
            elif isinstance(event, gdb.BreakpointEvent):
                print(f"Breakpoint {event.breakpoints[0].number}")
        if gdb.selected_thread():
            gdb.execute("frame")

    @staticmethod
    def advance(command, events):
        """Returns whether another step is due."""
        gdb.execute(command, to_string=True)
        if any(isinstance(each, (gdb.SignalEvent, gdb.BreakpointEvent)) for each in events):
            return False
        return gdb.selected_thread() is not None and is_on_the_way(gdb.newest_frame())


def can_be_quiet():
    return int(re.match(r"\D*(\d+)", gdb.VERSION)[1]) >= 12


def register():
    for pattern in skip_patterns():
        gdb.execute("skip -rfunction " + pattern, to_string=True)
    Step()
