# The library's protocols under the checker. `scenarios --help` shows how to run more schedules.

# The checker runs on one thread, and looks for data races itself.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(scenarios ${sources})
txsync_configure_target(scenarios)
target_link_libraries(scenarios PRIVATE txsync::sim)
target_include_directories(scenarios PRIVATE "${PROJECT_SOURCE_DIR}/tests")
set_target_properties(scenarios PROPERTIES
  UNITY_BUILD "${TXSYNC_BATCH_TESTS}" UNITY_BUILD_BATCH_SIZE 17)

# Schedules do not depend on the compiler, so one build runs the full number.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=" OR NOT CMAKE_BUILD_TYPE MATCHES "^Rel"
    OR NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_test(NAME scenarios/seeded COMMAND scenarios --schedules 3000)
  add_test(NAME scenarios/exhaustive COMMAND scenarios --exhaustive --preemptions 1)
else()
  add_test(NAME scenarios/seeded COMMAND scenarios --schedules 100000)
  add_test(NAME scenarios/exhaustive COMMAND scenarios --exhaustive --preemptions 2)
endif()
set_tests_properties(scenarios/seeded scenarios/exhaustive
  PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
