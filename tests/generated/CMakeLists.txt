# Generated programs against a sequential model. `generated --help` shows how to run more.

# Unoptimized, since every step is compiled for six backends and nothing here depends on speed.
function(add_generated_test target)
  add_executable(${target}
    erased_lock.cpp generator.cpp interpreter.cpp main.cpp model.cpp program.cpp)
  txsync_configure_target(${target})
  target_compile_options(${target} PRIVATE -O0)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  set_target_properties(${target} PROPERTIES UNITY_BUILD "${TXSYNC_BATCH_TESTS}")
endfunction()

add_generated_test(generated)
add_test(NAME generated/seeded COMMAND generated)
set_tests_properties(generated/seeded PROPERTIES ${txsync_test_properties})

# The checked build restarts sections at each access, and must find no misuse in a legal program.
if(TXSYNC_SLOW_TESTS AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*thread")
  add_generated_test(generated_checked)
  target_compile_definitions(generated_checked PRIVATE TXSYNC_CHECKED)
  add_test(NAME generated/random_restarts COMMAND generated_checked --programs 500 --seed 1000000)
  set_tests_properties(generated/random_restarts
    PROPERTIES ${txsync_test_properties} ENVIRONMENT TXSYNC_RANDOM_RESTARTS=1)
endif()
