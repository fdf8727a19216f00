# What other tools make of the library: the compiler, the linker, ThreadSanitizer and -Wthread-safety.

function(add_script_test name)
  add_test(NAME tools/${name} COMMAND "${CMAKE_COMMAND}" "-Dcompiler=${CMAKE_CXX_COMPILER}"
    "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include" "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    ${ARGN} -P "${CMAKE_CURRENT_SOURCE_DIR}/${name}.cmake")
  set_tests_properties(tools/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT} ENVIRONMENT LC_ALL=C)
endfunction()

function(add_warning_test name flags)
  add_test(NAME tools/${name} COMMAND "${CMAKE_COMMAND}" "-Dcompiler=${CMAKE_CXX_COMPILER}"
    "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include" "-Dname=${name}" "-Dflags=${flags}"
    -P "${CMAKE_CURRENT_SOURCE_DIR}/expect_warnings.cmake")
  set_tests_properties(tools/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT} ENVIRONMENT LC_ALL=C)
endfunction()

# One for each feature that enrolment.cpp names.
function(add_enrolment_tests)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS enrolment.cpp)
  file(READ enrolment.cpp text)
  string(REGEX MATCHALL "USES_[a-z_]+" features "${text}")
  list(TRANSFORM features REPLACE "^USES_" "")
  if(NOT txsync_runs_fibers)
    list(REMOVE_ITEM features fibers)
  endif()
  foreach(feature IN LISTS features)
    add_test(NAME tools/enrolment/${feature} COMMAND "${CMAKE_COMMAND}" -Dfeature=${feature}
      "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dnm=${CMAKE_NM}" "-Dboost_dir=${Boost_INCLUDE_DIRS}"
      "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include"
      -P "${CMAKE_CURRENT_SOURCE_DIR}/enrolment.cmake")
    set_tests_properties(tools/enrolment/${feature} PROPERTIES
      TIMEOUT ${TXSYNC_TEST_TIMEOUT} ENVIRONMENT LC_ALL=C)
  endforeach()
endfunction()

add_warning_test(warnings -Wconversion)
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  add_warning_test(thread_safety -Wthread-safety)
  add_warning_test(thread_safety_recursive -Wthread-safety)
  add_warning_test(thread_safety_synchronized -Wthread-safety)
endif()

if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*thread")
  add_executable(thread_sanitizer thread_sanitizer.cpp)
  txsync_configure_target(thread_sanitizer)
  target_include_directories(thread_sanitizer PRIVATE ..)
  add_test(NAME tools/thread_sanitizer COMMAND thread_sanitizer)
  set_tests_properties(tools/thread_sanitizer PROPERTIES ${txsync_test_properties})
elseif(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=" AND CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
  add_script_test(mixed_builds)
  add_script_test(off_by_default)
  add_enrolment_tests()
  add_script_test(old_standard "-Dfibers=${txsync_runs_fibers}")
  add_script_test(foreign_macros "-Dfibers=${txsync_runs_fibers}" "-Dsimulates=${txsync_simulates}")
  add_script_test(time64)
  set_tests_properties(tools/time64 PROPERTIES SKIP_REGULAR_EXPRESSION "no 32-bit programs")
endif()
