# One program from files with and without exceptions. The linker keeps the first copy of each inline
# function, so the order of the files decides which kind runs. Inlining would hide that.
foreach(part main holds sections)
  add_library(mixed_exceptions_${part} OBJECT ${part}.cpp)
  txsync_configure_target(mixed_exceptions_${part})
  target_include_directories(mixed_exceptions_${part} PRIVATE ..)
  target_compile_options(mixed_exceptions_${part} PRIVATE -O0)
endforeach()
target_compile_options(mixed_exceptions_holds PRIVATE -fno-exceptions)
target_compile_options(mixed_exceptions_sections PRIVATE -fno-exceptions)

function(add_link_order first second third)
  set(target mixed_exceptions_${first}_first)
  add_executable(${target} $<TARGET_OBJECTS:mixed_exceptions_${first}>
    $<TARGET_OBJECTS:mixed_exceptions_${second}> $<TARGET_OBJECTS:mixed_exceptions_${third}>)
  txsync_configure_target(${target})
  add_test(NAME mixed_exceptions/${first}_first COMMAND ${target})
  set_tests_properties(mixed_exceptions/${first}_first PROPERTIES ${txsync_test_properties})
endfunction()

add_link_order(main holds sections)
add_link_order(holds main sections)
add_link_order(sections holds main)
