# Runs the installed GDB support in a real gdb.
find_program(TXSYNC_GDB gdb)
if(TXSYNC_GDB AND txsync_on_linux AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  execute_process(COMMAND "${TXSYNC_GDB}" -nx -batch -ex "python print('has python')"
    OUTPUT_VARIABLE gdb_answer ERROR_QUIET)
endif()
if(NOT gdb_answer MATCHES "has python" OR CMAKE_CROSSCOMPILING)
  message(STATUS "txsync: skipping the debugger's test: it needs Linux, GCC and a gdb with Python")
  return()
endif()

add_executable(debugger_subject subject.cpp)
txsync_configure_target(debugger_subject)
target_compile_options(debugger_subject PRIVATE -O0 -g)
target_include_directories(debugger_subject PRIVATE "${PROJECT_SOURCE_DIR}/tests")

set(installed "${PROJECT_BINARY_DIR}/tests/package/install/moved/share/txsync/gdb")
add_test(NAME debugger/gdb COMMAND "${TXSYNC_GDB}" -nx -batch -x "${installed}/txsync-gdb.py"
  -x "${CMAKE_CURRENT_SOURCE_DIR}/session.py" $<TARGET_FILE:debugger_subject>)
# gdb's exit code does not tell of every error in a script.
set_tests_properties(debugger/gdb PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT}
  FIXTURES_REQUIRED installed PASS_REGULAR_EXPRESSION "every check has passed"
  SKIP_REGULAR_EXPRESSION "gdb may not trace programs here")
