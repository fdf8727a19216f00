# Two programs, since the simulator's seam and real fibers exclude each other. `run` runs both.
function(add_pipeline name library)
  add_executable(pipeline_${name} ${name}.cpp)
  txsync_configure_target(pipeline_${name})
  target_link_libraries(pipeline_${name} PRIVATE ${library})
endfunction()

if(txsync_simulates)
  add_pipeline(simulated txsync::sim)
endif()
if(txsync_runs_fibers)
  add_pipeline(fibers txsync::fiber)
endif()
