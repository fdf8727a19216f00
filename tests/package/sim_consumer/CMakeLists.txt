cmake_minimum_required(VERSION 3.22)
project(sim_consumer LANGUAGES CXX)

if(FROM_FOLDER)
  add_subdirectory("${FROM_FOLDER}" txsync)
else()
  find_package(txsync 0.1 REQUIRED COMPONENTS sim)
endif()

add_executable(sim_consumer main.cpp)
target_link_libraries(sim_consumer PRIVATE txsync::sim)
