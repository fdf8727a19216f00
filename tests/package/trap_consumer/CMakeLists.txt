cmake_minimum_required(VERSION 3.22)
project(trap_consumer LANGUAGES CXX)

if(FROM_FOLDER)
  add_subdirectory("${FROM_FOLDER}" txsync)
else()
  find_package(txsync REQUIRED COMPONENTS trap_io)
endif()

set(CMAKE_CXX_VISIBILITY_PRESET hidden)
# The same flags for every kind of library, so that ../compile_once compiles the wrappers once.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Each gets a copy of the wrappers. The second's is linked whether or not the first's is.
add_library(first first.cpp)
target_link_libraries(first PRIVATE txsync::trap_io)
add_library(second OBJECT second.cpp)
target_link_libraries(second PRIVATE txsync::trap_io)

add_executable(trap_consumer main.cpp)
target_link_libraries(trap_consumer PRIVATE second txsync::txsync)
if(BUILD_SHARED_LIBS)
  target_link_libraries(trap_consumer PRIVATE first)
else()
  target_link_libraries(trap_consumer PRIVATE -Wl,--whole-archive first -Wl,--no-whole-archive)
endif()
