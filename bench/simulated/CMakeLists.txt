if(NOT txsync_simulates)
  return()
endif()

# Simulated figures do not depend on the optimizer, and -O1 builds sooner.
add_executable(txsync_simulated main.cpp)
txsync_configure_target(txsync_simulated)
if(NOT TXSYNC_BENCH_UNOPTIMIZED)
  target_compile_options(txsync_simulated PRIVATE -O1)
endif()
target_link_libraries(txsync_simulated PRIVATE bench_plot txsync::sim)

add_test(NAME bench/simulated COMMAND txsync_simulated nesting
  --plots "${CMAKE_CURRENT_BINARY_DIR}/plots")
set_tests_properties(bench/simulated PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})

# Only `run compare` needs it.
add_executable(txsync_simulated_real EXCLUDE_FROM_ALL real.cpp)
txsync_configure_target(txsync_simulated_real)
