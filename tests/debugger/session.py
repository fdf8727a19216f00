"""Debugs subject.cpp, in a gdb that has loaded the library's support."""

import os
import re
import time

import gdb

with open(os.path.join(os.path.dirname(__file__), "subject.cpp"), encoding="utf-8") as source:
    LINES = {line.rpartition("// ")[2].strip(): index + 1 for index, line in enumerate(source)}


def run(command):
    return gdb.execute(command, to_string=True)


def expect(condition, claim):
    if not condition:
        raise AssertionError(claim)


def shown(expression):
    return run("output " + expression).strip()


def expect_shown(expression, text):
    expect(shown(expression) == text, f"{expression} is {text}, not {shown(expression)}")


def expect_at(comment):
    place = gdb.newest_frame().find_sal()
    here = (os.path.basename(place.symtab.filename), place.line)
    expect(here == ("subject.cpp", LINES[comment]), f"it is at '{comment}', not {here}")


def go_on():
    """To the next look_here(), and selects its caller."""
    run("continue")
    run("up")


def prints_locks():
    lock = "txsync::cx_lock [adaptive, now mutex, %s]"
    expect_shown("subject::lock", lock % "free")
    expect_shown("subject::balance", "txsync::var = {value = 5}")
    expect_shown(
        "subject::guarded", "txsync::synchronized = {value = 7, lock = %s}" % (lock % "free")
    )
    go_on()
    expect_shown("subject::lock", lock % "held by this thread, 1 waiting")
    expect_shown(
        "subject::recursive",
        "txsync::recursive_cx_lock [adaptive, now mutex, held 2 times by this thread]",
    )
    expect("held by this thread" in shown("held"), "a guard's reference shows the lock too")
    run("thread 2")
    expect_shown("subject::lock", lock % "held by another thread, 1 waiting")
    calls = run("bt")
    expect("txsync::basic_cx_lock::lock " in calls, "the user's call stays:\n" + calls)
    expect("enter_as_holder" not in calls, "what it calls is hidden:\n" + calls)
    run("thread 1")
    go_on()
    for index in (0, 11):
        expect_shown(f"many._M_elems[{index}]", "txsync::cx_lock [tml, 1 shared holder]")
    go_on()
    expect_shown("subject::htm", "txsync::cx_lock [htm, 1 speculating section]")


def filters_frames():
    calls = run("bt").splitlines()
    names = ["look_here", "operator()", "txsync::basic_cx_lock::atomically ", "hold_locks", "main"]
    expect(
        len(calls) == len(names) and all(name in call for name, call in zip(names, calls)),
        "\n".join(["only the user's frames and call are left:"] + calls),
    )
    expect("run_body" in run("bt -no-filters"), "the others can still be had")
    go_on()
    expect(run("bt").count("app/txsync/own.cpp") == 3, "a user's folder named txsync is not hidden")


CONTENTS = {
    "queue": "txsync::queue [3 elements] = {2, 3, 1}",
    "ring": "txsync::queue [2 elements of at most 2] = {3, 1}",
    "map": "txsync::map = {[1] = 10, [2] = 20, [3] = 30}",
    "boxed": "txsync::map = {[1] = {number = 4}}",
}


def prints_containers():
    go_on()
    expect_shown("all.queue", "txsync::queue [0 elements]")
    expect_shown("all.map", "txsync::map [empty]")
    expect_shown("all.hash_map", "txsync::hash_map [empty]")
    go_on()
    for name, text in CONTENTS.items():
        expect_shown("all." + name, text)
    entries = re.findall(r"\[(\d+)\] = (-?\d+)", shown("all.hash_map"))
    expect(
        sorted((int(key), int(value)) for key, value in entries) == [(n, -n) for n in range(100)],
        "a hash_map shows each entry once",
    )


def expect_refusal(expression):
    start = time.process_time()
    text = shown(expression)
    expect(time.process_time() - start < 5, expression + " is printed at once")
    expect("<unreadable: " in text and "Python" not in text, f"{expression} is refused: {text}")


def survives_corruption():
    for name in ("zeros", "ones", "noise"):
        expect_refusal(f"*{name}.object")
    for place, value, container in (
        ("all.queue.head_.at->next", "all.queue.head_.at", "all.queue"),
        (ROOT + "->children._M_elems[1]", ROOT, "all.map"),
    ):
        run(f"set $before = {place}")
        run(f"set var {place} = {value}")
        expect_refusal(container)
        run(f"set var {place} = $before")


ROOT = "all.map.header_.children._M_elems[0]"


def steps():
    run("delete")
    run("tbreak subject::step_around")
    run("continue")
    expect_at("call")
    # Plain steps get there too, by way of the functions that the skip list leaves out.
    for _ in range(200):
        if gdb.newest_frame().find_sal().line == LINES["load"]:
            break
        run("step")
    expect_at("load")
    run("step")
    expect_at("store")
    run("step")
    expect_at("choice")
    for _ in range(2):
        if gdb.newest_frame().find_sal().line == LINES["choice"]:
            run("txsync step")
    expect(gdb.newest_frame().find_sal().line == LINES["choice"] + 1, "it enters a branch")
    for _ in range(8):
        run("txsync step")
        place = gdb.newest_frame().find_sal()
        expect(place.symtab.filename.endswith("subject.cpp"), "it stops only in the user's code")
        if place.line == LINES["synchronized"] + 1:
            return
    expect(False, "it leaves one section, and enters that of a synchronized")


def finds_throws():
    run("txsync trace-throws")
    run("txsync catch-throw")
    run("continue")
    run("up")
    expect(gdb.selected_frame().find_sal().line == LINES["throw"], "restarts do not stop it")
    expect_shown("subject::balance", "txsync::var = {value = 6}")
    run("delete $bpnum")
    report = run("continue")
    expect(
        re.search(
            rf"thrown in\n  subject::fail at .*:{LINES['throw']}\n.*:{LINES['failing body']}\n"
            r"  subject::restart_and_throw ",
            report,
        ),
        "an uncaught exception is traced to its throw:\n" + report,
    )
    # The reason why that takes a trace: the rollback and its handlers come before std::terminate.
    expect_shown("subject::balance", "txsync::var = {value = 105}")


def main():
    run("set width unlimited")
    run("set print elements unlimited")
    run("set print repeats unlimited")
    run("break subject::look_here")
    try:
        run("run")
    except gdb.error as error:
        print("gdb may not trace programs here" if "During startup" in str(error) else error)
        return
    for part in (
        prints_locks,
        filters_frames,
        prints_containers,
        survives_corruption,
        steps,
        finds_throws,
    ):
        part()
    print("every check has passed")


main()
