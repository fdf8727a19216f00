# The library in a real process. The backends are in module.cpp, which is compiled twice and
# linked in all the ways that modules can be.
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  return()
endif()

function(process_objects target)
  add_library(${target} OBJECT ${ARGN})
  txsync_configure_target(${target})
  target_include_directories(${target} PRIVATE ..)
endfunction()

process_objects(process_code module.cpp)
process_objects(process_library_code module.cpp)
set_target_properties(process_library_code PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON
  COMPILE_DEFINITIONS TXSYNC_TEST_LIBRARY)

process_objects(process_host harness.cpp plugins.cpp sharing.cpp)
process_objects(process_cases cancellation.cpp fork.cpp lifetime.cpp sandbox.cpp)
set_target_properties(process_host process_cases PROPERTIES UNITY_BUILD ON)
target_compile_options(process_host PRIVATE -O0 -fPIE)
target_compile_options(process_cases PRIVATE -O0)

# A sealed module exports nothing of txsync, so the dynamic linker cannot unite its state.
foreach(name library sealed_library plugin second_plugin sealed_plugin second_sealed_plugin)
  add_library(process_${name} SHARED $<TARGET_OBJECTS:process_library_code>)
  target_link_libraries(process_${name} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  if(name MATCHES sealed)
    target_link_options(process_${name} PRIVATE
      "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/sealed.map")
  endif()
  set(${name} $<TARGET_FILE:process_${name}>)
endforeach()

add_library(process_instructions MODULE instructions.cpp)
txsync_configure_target(process_instructions)
target_compile_options(process_instructions PRIVATE -O0)
target_link_options(process_instructions PRIVATE
  "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/sealed.map")

# Only those that name txsync::txsync get its link option.
function(process_executable target)
  add_executable(${target} $<TARGET_OBJECTS:process_host>)
  target_link_options(${target} PRIVATE LINKER:--no-as-needed)
  target_link_libraries(${target} PRIVATE ${ARGN} Threads::Threads ${CMAKE_DL_LIBS})
endfunction()

set(code $<TARGET_OBJECTS:process_code>)
process_executable(process_tests ${code} $<TARGET_OBJECTS:process_cases> txsync::txsync)
process_executable(process_exporting ${code} process_library txsync::txsync)
process_executable(process_not_exporting ${code})
process_executable(process_beside_sealed ${code} process_sealed_library)
process_executable(process_without_txsync)

function(process_test name)
  add_test(NAME process/${name} COMMAND ${ARGN})
  set_tests_properties(process/${name} PROPERTIES ${txsync_test_properties} SKIP_RETURN_CODE 77)
endfunction()

process_test(sharing/with_flag process_exporting sharing ${plugin})
process_test(sharing/without_flag process_not_exporting sharing ${plugin} ${sealed_plugin})
process_test(sharing/sealed_library process_beside_sealed sharing ${plugin})
process_test(sharing/plugins_only
  process_without_txsync sharing ${sealed_plugin} ${plugin} ${second_plugin})
process_test(sharing/too_late process_beside_sealed starting)
set_tests_properties(process/sharing/too_late PROPERTIES ENVIRONMENT TXSYNC_TEST_EARLY_THREAD=1
  PASS_REGULAR_EXPRESSION "export-dynamic-symbol" FAIL_REGULAR_EXPRESSION "expected that")
process_test(dlclose/with_flag process_tests closing ${plugin} $<TARGET_FILE:process_instructions>)
process_test(dlclose/without_flag process_not_exporting unloading ${sealed_plugin})
process_test(dlclose/plugins_only
  process_without_txsync unloading ${sealed_plugin} ${second_sealed_plugin})

foreach(name destructors cancellation membarrier_refused membarrier_withdrawn)
  process_test(${name} process_tests ${name})
endforeach()

# ThreadSanitizer supports no new thread in the child. And under either sanitizer, a child may
# find the allocator locked by a thread that was running.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*thread")
  process_test(fork process_tests fork without_threads)
else()
  process_test(fork process_tests fork)
endif()
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*(thread|address)")
  process_test(fork_under_load process_tests fork_under_load)
endif()

# Meeting at start-up must neither reorder constructors nor lose what an allocator has done.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  process_objects(process_base_code start_up/library.cpp)
  process_objects(process_dependent_code start_up/library.cpp)
  target_compile_definitions(process_dependent_code PRIVATE TXSYNC_TEST_DEPENDENT)
  process_objects(process_locking_new_code start_up/locking_new.cpp)
  foreach(name base dependent locking_new)
    target_compile_options(process_${name}_code PRIVATE -O0)
  endforeach()
  set_target_properties(process_base_code process_dependent_code PROPERTIES
    POSITION_INDEPENDENT_CODE ON)

  add_library(process_base SHARED $<TARGET_OBJECTS:process_base_code>)
  add_library(process_dependent SHARED $<TARGET_OBJECTS:process_dependent_code>)
  target_link_libraries(process_dependent PRIVATE process_base)
  add_library(process_sealed_base SHARED $<TARGET_OBJECTS:process_base_code>)
  target_link_options(process_sealed_base PRIVATE
    "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/sealed.map")

  add_executable(process_in_order start_up/empty.cpp)
  target_link_libraries(process_in_order PRIVATE -Wl,--no-as-needed process_dependent)
  add_executable(process_locking_new $<TARGET_OBJECTS:process_locking_new_code>)
  target_link_libraries(process_locking_new PRIVATE -Wl,--no-as-needed process_sealed_base
    Threads::Threads ${CMAKE_DL_LIBS})
  process_test(start_up/in_order process_in_order)
  process_test(start_up/locking_new process_locking_new)
endif()
