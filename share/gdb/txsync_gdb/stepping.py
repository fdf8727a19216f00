"""The skip list, and `txsync step`.

`step` runs a skipped function to its end, with all that it calls. So the list leaves out the
functions that lie between a user's call and the user's body, and `txsync step` walks through those.
"""

import contextlib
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


@contextlib.contextmanager
def quietly():
    """GDB before 12 has no such setting, and prints every line on the way."""
    setting = "suppress-cli-notifications"
    changes = int(re.match(r"\D*(\d+)", gdb.VERSION)[1]) >= 12 and not gdb.parameter(setting)
    try:
        if changes:
            gdb.execute(f"set {setting} on")
        yield
    finally:
        if changes:
            gdb.execute(f"set {setting} off")


@contextlib.contextmanager
def landings():
    """Breakpoints where a restart arrives, since `step` may lose a thread that leaves by one."""
    made = []
    try:
        for function in ("txsync::detail::absorb_exception", "txsync::detail::recover"):
            if gdb.selected_thread() and is_defined(function):
                made.append(gdb.Breakpoint(function, internal=True))
                made[-1].thread = gdb.selected_thread().global_num
        yield made
    finally:
        for each in made:
            each.delete()


def is_defined(function):
    try:
        return bool(gdb.decode_line(function)[1])
    except gdb.error:
        return False


def advance(command, own_breakpoints):
    """Returns the user's breakpoint or the signal that has cut the command short, or None."""
    events = []
    note = events.append
    gdb.events.stop.connect(note)
    try:
        gdb.execute(command, to_string=True)
    finally:
        gdb.events.stop.disconnect(note)
    for event in events:
        if isinstance(event, gdb.SignalEvent):
            return f"Signal {event.stop_signal}"
        if any(each not in own_breakpoints for each in getattr(event, "breakpoints", ())):
            return "At a breakpoint:"
    return None


class Step(gdb.Command):
    """Step, and go on while the thread is inside txsync.

    At a call of atomically() it stops in the body, and at the body's end after the call, or in the
    body again if the section restarts. A breakpoint or a signal stops it as it does `step`."""

    def __init__(self):
        super().__init__("txsync step", gdb.COMMAND_RUNNING)

    def invoke(self, argument, from_tty):
        if argument:
            raise gdb.GdbError("txsync step takes no argument.")
        try:
            with quietly(), landings() as own:
                stop = advance("step", own)
                while stop is None and gdb.selected_thread() and is_on_the_way(gdb.newest_frame()):
                    stop = advance("finish" if is_in_runtime(gdb.newest_frame()) else "step", own)
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None
        if stop:
            print(stop)
        if gdb.selected_thread():
            gdb.execute("frame")


def register():
    for pattern in skip_patterns():
        gdb.execute("skip -rfunction " + pattern, to_string=True)
    Step()
