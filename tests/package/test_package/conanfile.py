"""Builds and runs the consumer that also tests the installed package. `conan create` calls it."""

import os

from conan import ConanFile
from conan.tools.build import can_run
from conan.tools.cmake import CMake, CMakeToolchain, cmake_layout


class TxsyncTest(ConanFile):
    settings = "os", "arch", "compiler", "build_type"
    generators = "CMakeDeps"

    def requirements(self) -> None:
        self.requires(self.tested_reference_str)

    def layout(self) -> None:
        cmake_layout(self)

    def generate(self) -> None:
        toolchain = CMakeToolchain(self)
        toolchain.user_presets_path = False
        toolchain.cache_variables["CMAKE_DISABLE_FIND_PACKAGE_Boost"] = True
        toolchain.cache_variables["EXPECT_EXPORT"] = int(self.settings.os == "Linux")
        toolchain.cache_variables["EXPECT_VERSION"] = str(self.dependencies["txsync"].ref.version)
        toolchain.generate()

    def build(self) -> None:
        cmake = CMake(self)
        cmake.configure(build_script_folder=os.path.join(os.pardir, "consumer"))
        cmake.build()

    def test(self) -> None:
        if can_run(self):
            self.run(os.path.join(self.cpp.build.bindir, "consumer"), env="conanrun")
