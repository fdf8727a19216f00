cmake_minimum_required(VERSION 3.22)
project(fiber_consumer LANGUAGES CXX)

if(FROM_FOLDER)
  add_subdirectory("${FROM_FOLDER}" txsync)
else()
  find_package(txsync 0.1 REQUIRED COMPONENTS fiber)
endif()

add_executable(fiber_consumer main.cpp)
target_link_libraries(fiber_consumer PRIVATE txsync::fiber)
