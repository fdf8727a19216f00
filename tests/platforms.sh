# shellcheck shell=bash
# The steps of `tests/run --platforms`. It sources this file, and sets build_dir, jobs and
# ctest_options.

warnings=(-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)
mingw=x86_64-w64-mingw32-g++-posix

# The version of the newest Clang that apt knows of.
newest_clang() {
  apt-cache search --names-only '^clang-[0-9]+$' | sed -E 's/^clang-([0-9]+) .*/\1/' | sort -n |
    tail -n 1
}

platform_packages() {
  local build="cmake ninja-build catch2" boost="libboost-context-dev libboost-fiber-dev"
  case $1 in
    portable | c++23) echo "$build g++ $boost" ;;
    aarch64) echo "$build g++-aarch64-linux-gnu qemu-user" ;;
    mingw) echo "$build g++-mingw-w64-x86-64-posix" ;;
    wine) echo "$build g++-mingw-w64-x86-64-posix wine wine64" ;;
    newest-clang | libc++)
      [[ -n $(newest_clang) ]] || refresh_package_lists
      echo "$build g++ $boost clang-$(newest_clang)"
      ;;
    *) return 1 ;;
  esac
}

# Catch2 2.13 as headers only: the system's main() is built for one target and one standard library,
# and a cross compiler must not be shown all of /usr/include.
copy_catch() {
  mkdir -p "$1/include"
  cp -rup /usr/include/catch2 "$1/include"
  cp -up /usr/lib/cmake/Catch2/Catch{,AddTests,2ConfigVersion}.cmake "$1"
  cat > "$1/Catch2Config.cmake" << 'END'
add_library(Catch2::Catch2 INTERFACE IMPORTED)
target_include_directories(Catch2::Catch2 INTERFACE "${CMAKE_CURRENT_LIST_DIR}/include")
END
}

# build_for FOLDER COMPILER FLAGS CMAKE_OPTION...
build_for() {
  local targets
  copy_catch "$build_dir/catch2"
  cmake -S . -B "$build_dir/$1" -G Ninja "-DCMAKE_CXX_COMPILER=$2" "-DCMAKE_CXX_FLAGS=$3" \
    -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-O0 -DTXSYNC_WERROR=ON \
    -DTXSYNC_BUILD_BENCHMARKS=OFF -DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON \
    "-DCatch2_DIR=$build_dir/catch2" "${@:4}" > /dev/null
  targets=(conformance_tests programs_portable examples_move_between examples_producer_consumer)
  [[ $2 == "$mingw" ]] || targets+=(examples_logged_store programs_locking_allocator)
  cmake --build "$build_dir/$1" --parallel "$jobs" --target "${targets[@]}" -- -k 0
}

# run_on FOLDER COMPILER FLAGS CMAKE_OPTION...
run_on() {
  local programs="portable|locking_allocator|move_between|producer_consumer|logged_store"
  build_for "$@"
  ctest --test-dir "$build_dir/$1" --parallel "$jobs" --progress --output-on-failure \
    --no-tests=error -R "^conformance/|^(programs|examples)/($programs)\$" \
    ${ctest_options[@]+"${ctest_options[@]}"}
}

# compile_public_headers COMPILER FLAG...: those that the suite leaves out, too.
compile_public_headers() {
  local compile=("$@" -Iinclude -fsyntax-only "${warnings[@]}" -x c++ -)
  printf '#include <txsync/%s.hpp>\n' txsync metatm fiber | "${compile[@]}"
  printf '#include <txsync/%s.hpp>\n' sim | "${compile[@]}" -DTXSYNC_SIMULATED
}

build_for_windows() {
  build_for mingw "$mingw" "" -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_EXE_LINKER_FLAGS=-static
}

check_windows_headers() {
  local compile=("$mingw" -std=c++20 -Iinclude -fsyntax-only "${warnings[@]}" -x c++ -) errors
  # The macros as Microsoft's headers leave them. libstdc++ cannot bear that, so it comes first.
  "${compile[@]}" << 'END'
#include <bits/stdc++.h>
#include <windows.h>
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define small char
#include <txsync/txsync.hpp>
static_assert(min(1, 2) == 1 && max(1, 2) == 2);
#undef min
#undef max
#include <txsync/metatm.hpp>
END
  errors=$("${compile[@]}" <<< '#include <txsync/xcall.hpp>' 2>&1) || true
  [[ $errors == *'xCalls need Linux'* ]] || ! echo "xcall.hpp does not say that it needs Linux" >&2
}

run_under_wine() {
  local program
  export WINEPREFIX=$build_dir/wine WINEDEBUG=-all
  for program in tests/off_linux/{portable,conformance_tests} \
    examples/{move_between,producer_consumer}; do
    timeout 600 wine "$build_dir/mingw/$program.exe"
  done
}

# Unpacked and linked statically, since installing one version of libc++ removes any other.
run_with_libcxx() {
  local version=$1 unpacked=$build_dir/libc++-$1 flags
  unpack_packages "$unpacked" "libc++-$version-dev" "libc++abi-$version-dev"
  flags=(-nostdinc++ -isystem "$unpacked/usr/lib/llvm-$version/include/c++/v1"
    -idirafter "$unpacked/usr/lib/llvm-$version/include")
  # Boost 1.74 uses std::result_of.
  compile_public_headers "clang++-$version" -std=c++20 "${flags[@]}" \
    -D_LIBCPP_ENABLE_CXX20_REMOVED_TYPE_TRAITS
  run_on libc++ "clang++-$version" "${flags[*]} -DTXSYNC_PORTABLE" \
    -DCMAKE_EXE_LINKER_FLAGS=-nostdlib++ \
    "-DCMAKE_CXX_STANDARD_LIBRARIES=$(echo "$unpacked/usr/lib/llvm-$version"/lib/libc++{,abi}.a)"
}

run_platform() {
  case $1 in
    portable)
      compile_public_headers g++ -std=c++20 -DTXSYNC_PORTABLE
      run_on portable g++ -DTXSYNC_PORTABLE
      ;;
    aarch64)
      run_on aarch64 aarch64-linux-gnu-g++ "" -DCMAKE_SYSTEM_NAME=Linux \
        -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        "-DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64;-L;/usr/aarch64-linux-gnu"
      ;;
    mingw)
      check_windows_headers
      build_for_windows
      ;;
    wine)
      build_for_windows
      run_under_wine
      ;;
    newest-clang)
      compile_public_headers "clang++-$(newest_clang)" -std=c++20
      run_on "clang-$(newest_clang)" "clang++-$(newest_clang)" ""
      ;;
    libc++) run_with_libcxx "$(newest_clang)" ;;
    c++23)
      compile_public_headers g++ -std=c++23
      run_on c++23 g++ "" -DCMAKE_CXX_STANDARD=23
      ;;
  esac
}
