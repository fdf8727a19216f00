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


def is_at(comment):
    place = gdb.selected_frame().find_sal()
    return place.symtab.filename.endswith("subject.cpp") and place.line == LINES[comment]


def expect_at(comment):
    expect(is_at(comment), f"it is at '{comment}', not:\n" + run("frame"))


def step_to(comment, command, most):
    for _ in range(most):
        run(command)
        if is_at(comment):
            return
    expect_at(comment)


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
    "map": "txsync::map [3 elements] = {[1] = 10, [2] = 20, [3] = 30}",
    "boxed": "txsync::map [1 element] = {[1] = {number = 4}}",
    "set": "txsync::set [3 elements] = {1, 2, 3}",
    "hash_set": "txsync::hash_set [1 element] = {9}",
    "vector": "txsync::vector [3 elements] = {2, 3, 1}",
    "heap": "txsync::priority_queue [3 elements] = {3, 2, 1}",
    "counter": "txsync::counter = -6",
}


def prints_containers():
    go_on()
    for name in ("queue", "map", "hash_map", "set", "hash_set", "vector"):
        expect_shown("all." + name, f"txsync::{name} [0 elements]")
    go_on()
    for name, text in CONTENTS.items():
        expect_shown("all." + name, text)
    expect('"word"' in shown("all.words"), "an element that is kept behind a pointer is shown")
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
    root = "all.map.header_.children._M_elems[0]"
    expect_refusal("*zeros.object")
    for filling in ("ones", "noise"):
        expect_refusal(f"*{filling}.object")
        for name in ("map", "set", "hash_map", "hash_set", "counter"):
            expect_refusal(f"{filling}.object->{name}")
    for place, value, container in (
        ("all.queue.head_.at->next", "all.queue.head_.at", "all.queue"),
        (root + "->children._M_elems[1]", root, "all.map"),
        ("all.counter.first_.next", "&all.counter.first_", "all.counter"),
        ("all.vector.storage_.size_", "-1", "all.vector"),
        ("all.hash_map.table_->mask_", "-1", "all.hash_map"),
    ):
        run(f"set $before = {place}")
        run(f"set var {place} = {value}")
        expect_refusal(container)
        run(f"set var {place} = $before")


def steps():
    run("delete")
    run("tbreak subject::step_around")
    run("continue")
    expect_at("call")
    # Plain steps get there too, by way of the functions that the skip list leaves out.
    step_to("load", "step", 200)
    step_to("store", "step", 1)
    step_to("choice", "step", 1)
    step_to("branch", "txsync step", 2)
    step_to("synchronized", "txsync step", 6)
    step_to("restart", "txsync step", 2)
    step_to("second attempt", "txsync step", 3)


def finds_throws():
    run("txsync trace-throws")
    run("txsync catch-throw")
    run("continue")
    run("up")
    expect_at("throw")  # and not at a restart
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
