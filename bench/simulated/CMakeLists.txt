add_library(bench_plot STATIC plot.cpp)
txsync_configure_target(bench_plot)

add_executable(txsync_plot_test plot_test.cpp)
txsync_configure_target(txsync_plot_test)
target_link_libraries(txsync_plot_test PRIVATE bench_plot)
add_test(NAME bench/plot COMMAND txsync_plot_test)

if(NOT txsync_simulates)
  return()
endif()

# Simulated figures do not depend on the optimizer, and -O1 builds sooner.
add_executable(txsync_simulated main.cpp)
txsync_configure_target(txsync_simulated)
target_compile_options(txsync_simulated PRIVATE -O1)
target_link_libraries(txsync_simulated PRIVATE bench_plot txsync::sim)

add_test(NAME bench/simulated COMMAND txsync_simulated nesting
  --plots "${CMAKE_CURRENT_BINARY_DIR}/plots")
set_tests_properties(bench/simulated PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})

# Only `run compare` needs it.
add_executable(txsync_simulated_real EXCLUDE_FROM_ALL real.cpp)
txsync_configure_target(txsync_simulated_real)
