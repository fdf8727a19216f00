if(NOT TARGET txsync::trap_io)
  return()
endif()

# Compiled once for all the programs.
add_library(trap_io_driver STATIC driver.cpp)
txsync_configure_target(trap_io_driver)
target_link_libraries(trap_io_driver PRIVATE txsync::trap_io)
target_include_directories(trap_io_driver PRIVATE "${PROJECT_SOURCE_DIR}/tests")

# The flags decide which symbols the calls in calls.cpp turn into.
function(add_trap_test name)
  set(target trap_io_${name})
  add_executable(${target} calls.cpp)
  txsync_configure_target(${target})
  target_link_libraries(${target} PRIVATE trap_io_driver)
  target_compile_options(${target} PRIVATE -U_FORTIFY_SOURCE ${ARGN}
    "$<TARGET_PROPERTY:txsync::trap_io,INTERFACE_COMPILE_OPTIONS>")
  add_test(NAME trap_io/${name} COMMAND ${target})
  set_tests_properties(trap_io/${name} PROPERTIES ${txsync_test_properties})
endfunction()

add_trap_test(unoptimized -O0)
add_trap_test(optimized -O2)
add_trap_test(fortified -O2 -D_FORTIFY_SOURCE=2)
add_trap_test(large_files -O2 -D_FORTIFY_SOURCE=2 -D_FILE_OFFSET_BITS=64)
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  add_trap_test(time64 -O2 -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64)
endif()
