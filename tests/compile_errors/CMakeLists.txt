# Each .cpp file here must fail to compile with one error, which has the text of its
# `// expect:` line.
file(GLOB cases CONFIGURE_DEPENDS *.cpp)
foreach(case IN LISTS cases)
  cmake_path(GET case STEM name)
  add_test(NAME compile_errors/${name} COMMAND "${CMAKE_COMMAND}"
    "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include"
    "-Dsource=${case}" ${use_precompiled} -P "${CMAKE_CURRENT_SOURCE_DIR}/expect_error.cmake")
  set_tests_properties(compile_errors/${name} PROPERTIES
    TIMEOUT ${TXSYNC_TEST_TIMEOUT} ENVIRONMENT LC_ALL=C)
endforeach()
