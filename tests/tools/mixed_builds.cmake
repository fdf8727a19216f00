# Object files that disagree on TXSYNC_CHECKED or TXSYNC_PROFILE must not link, and the error must
# name the macro. A program and a shared library that disagree must share a lock correctly.
cmake_minimum_required(VERSION 3.22)

file(REMOVE_RECURSE "${work_dir}")
file(MAKE_DIRECTORY "${work_dir}")

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${work_dir}" COMMAND_ERROR_IS_FATAL ANY)
endfunction()

# Not optimized, so that the library's calls of inline functions bind to the program's.
set(compile "${compiler}" -std=c++20 -O0 -fPIC "-I${include_dir}" -c
  "${CMAKE_CURRENT_LIST_DIR}/mixed_builds.cpp")
foreach(kind PLAIN CHECKED PROFILE)
  run(${compile} -DTXSYNC_${kind} -DCOUNT=count_${kind} -o ${kind}.o)
  run("${compiler}" -shared ${kind}.o -o lib${kind}.so)
endforeach()

foreach(kind CHECKED PROFILE)
  file(WRITE "${work_dir}/main.cpp" "#include <thread>
    extern \"C\" long count_PLAIN(void*), count_${kind}(void*);
    alignas(64) char shared[64];
    int main() {
      std::thread other(count_PLAIN, shared);
      count_${kind}(shared);
      other.join();
      return count_PLAIN(shared) == 3 * 2000 ? 0 : 1;
    }")
  run("${compiler}" -c main.cpp)

  foreach(order "PLAIN;${kind}" "${kind};PLAIN")
    list(GET order 0 first)
    list(GET order 1 second)
    execute_process(COMMAND "${compiler}" -fuse-ld=bfd -pthread main.o ${first}.o ${second}.o
      WORKING_DIRECTORY "${work_dir}" RESULT_VARIABLE failed ERROR_VARIABLE output)
    if(NOT failed OR NOT output MATCHES "define_TXSYNC_${kind}_in_every_file_or_in_none")
      message(FATAL_ERROR "${order} should fail to link, and name the macro:\n${output}")
    endif()

    execute_process(COMMAND "${compiler}" -pthread main.o ${first}.o ./lib${second}.so -o program
      WORKING_DIRECTORY "${work_dir}" RESULT_VARIABLE failed ERROR_VARIABLE output)
    if(NOT failed)
      run("${work_dir}/program")
    elseif(NOT output MATCHES "define_TXSYNC_${kind}_in_every_file_or_in_none")
      message(FATAL_ERROR "${order} failed to link for another reason:\n${output}")
    endif()
  endforeach()
endforeach()
