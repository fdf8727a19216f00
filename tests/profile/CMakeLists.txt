# Unoptimized, since each unit compiles the whole profiler and no test here depends on speed.
function(add_profiled_program name)
  add_executable(profile_${name} ${name}.cpp)
  txsync_configure_target(profile_${name})
  target_compile_definitions(profile_${name} PRIVATE TXSYNC_PROFILE)
  target_compile_options(profile_${name} PRIVATE -O0 ${ARGN})
  target_include_directories(profile_${name} PRIVATE "${PROJECT_SOURCE_DIR}/tests")
endfunction()

add_profiled_program(counts)
add_profiled_program(subject -g1 -fno-exceptions -fno-rtti)
if(txsync_runs_fibers)
  target_compile_definitions(profile_counts PRIVATE TXSYNC_TEST_FIBERS)
  target_link_libraries(profile_counts PRIVATE txsync::fiber)
endif()
# subject.cpp replaces operator new: see txsync_add_programs.
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND CMAKE_CXX_FLAGS MATCHES "=thread")
  target_link_options(profile_subject PRIVATE --driver-mode=gcc)
  target_link_libraries(profile_subject PRIVATE stdc++ m)
endif()

add_test(NAME profile/counts COMMAND profile_counts)
add_test(NAME profile/outputs COMMAND "${CMAKE_COMMAND}" "-Dsubject=$<TARGET_FILE:profile_subject>"
  "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/outputs" -P "${CMAKE_CURRENT_SOURCE_DIR}/outputs.cmake")
set_tests_properties(profile/counts profile/outputs PROPERTIES ${txsync_test_properties})
set_tests_properties(profile/counts PROPERTIES ENVIRONMENT TXSYNC_PROFILE_OUTPUT=none)
