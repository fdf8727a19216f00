# The installed single header, copied beside a program of two files, needs no include path. If
# `with_ordinary_headers` is set, one of the files is also built from those.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

file(COPY "${CMAKE_CURRENT_LIST_DIR}/single_consumer/" "${prefix}/share/txsync/txsync_single.hpp"
  DESTINATION "${work_dir}")
set(compile "${compiler}" -std=c++20 -pthread
  -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)

run(${compile} -DSINGLE_HEADER -c main.cpp other.cpp)
run(${compile} main.o other.o -o single)
expect_version("${work_dir}/single")

if(with_ordinary_headers)
  run(${compile} "-I${prefix}/include" main.o other.cpp -o mixed)
  expect_version("${work_dir}/mixed")
endif()
