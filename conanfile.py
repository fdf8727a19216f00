"""The Conan 2 recipe. It packages what `cmake --install` gives."""

import os
import re

from conan import ConanFile
from conan.errors import ConanException
from conan.tools.build import check_min_cppstd
from conan.tools.cmake import CMake, CMakeToolchain, cmake_layout
from conan.tools.files import copy, load


class Txsync(ConanFile):
    name = "txsync"
    description = "A lock whose critical sections can run as transactions"
    license = "MIT"
    topics = "lock", "transactional-memory", "concurrency", "header-only"
    package_type = "header-library"
    settings = "os", "arch", "compiler", "build_type"
    exports_sources = "CMakeLists.txt", "LICENSE", "cmake/*", "include/*", "share/*", "!*.pyc"
    test_package_folder = "tests/package/test_package"

    def set_version(self) -> None:
        header = os.path.join(self.recipe_folder, "include", "txsync", "version.hpp")
        numbers = re.findall(r"#define TXSYNC_VERSION_[A-Z]+ (\d+)", load(self, header))
        if len(numbers) != 3:
            raise ConanException(f"{header} does not define a major, minor and patch number")
        self.version = ".".join(numbers)

    def validate(self) -> None:
        check_min_cppstd(self, 20)

    def package_id(self) -> None:
        # The system still matters: only on Linux is there a target txsync::trap_io.
        for setting in "arch", "compiler", "build_type":
            self.info.settings.rm_safe(setting)

    def layout(self) -> None:
        cmake_layout(self)

    def generate(self) -> None:
        toolchain = CMakeToolchain(self)
        for part in "EXAMPLES", "TESTS", "BENCHMARKS":
            toolchain.cache_variables[f"TXSYNC_BUILD_{part}"] = False
        toolchain.generate()

    def build(self) -> None:
        CMake(self).configure()

    def package(self) -> None:
        CMake(self).install()
        copy(self, "LICENSE", self.source_folder, os.path.join(self.package_folder, "licenses"))

    def package_info(self) -> None:
        self.cpp_info.bindirs = []
        self.cpp_info.libdirs = []

        # CMake gets txsync's own package files, which have the components and ask the consumer's
        # linker for its options.
        self.cpp_info.set_property("cmake_find_mode", "none")
        self.cpp_info.builddirs = [os.path.join("share", "cmake", "txsync")]

        # Other build systems get what txsync.pc has.
        if self.settings.os in ("Linux", "FreeBSD"):
            self.cpp_info.system_libs = ["pthread", "dl"]
        symbols = os.path.join(self.package_folder, "share", "txsync", "exported_symbols.list")
        if os.path.exists(symbols):
            option = f"-Wl,--export-dynamic-symbol-list={symbols}"
            self.cpp_info.exelinkflags = [option]
            self.cpp_info.sharedlinkflags = [option]
