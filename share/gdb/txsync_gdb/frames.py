"""Tells the library's frames from the user's, and hides most of them in a backtrace."""

import os

import gdb
from gdb.FrameDecorator import FrameDecorator

from .values import plain_name


def name_of(frame):
    return plain_name(frame.name() or "")


def is_named_in_library(frame):
    # A demangled template begins with its return type.
    return any(word.startswith("txsync::") for word in name_of(frame).split()[-2:])


def folder_of(frame):
    """The innermost folder named txsync that the frame's line is under, or None."""
    source = frame.find_sal().symtab
    if source is None:
        return None
    before, found, _ = os.path.normpath(source.fullname()).rpartition("/txsync/")
    return before + found if found else None


def older(frame):
    try:
        return frame.older()
    except gdb.error:
        return None


def is_library(frame):
    """A lambda may be called just `operator()`. It is the library's if it is defined in the same
    folder as the library's function that calls it, which a user's own txsync folder is not."""
    if is_named_in_library(frame):
        return True
    folder = folder_of(frame)
    while folder and frame and not is_named_in_library(frame):
        frame = older(frame)
        if frame and folder_of(frame) != folder:
            return False
    return bool(folder and frame)


class Entry(FrameDecorator):
    """A frame of the library that stays, without its screenful of template arguments."""

    def function(self):
        return name_of(self.inferior_frame())

    def frame_args(self):
        return None


class Filter:
    """Of each run of the library's frames it keeps the outermost, which is the user's call. It
    also keeps frame 0, where the thread is."""

    name = "txsync"
    priority = 100
    enabled = True

    def filter(self, decorated):
        for each in decorated:
            frame = each.inferior_frame()
            if not is_library(frame):
                yield each
                continue
            caller = older(frame)
            if frame.newer() is None or caller is None or not is_library(caller):
                yield Entry(each)


def register():
    gdb.frame_filters[Filter.name] = Filter()
