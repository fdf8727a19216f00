# faults.cpp stands between the xCalls and these functions.
txsync_add_suite(xcall_streams)
if(TARGET xcall_streams_tests)
  foreach(name close dup epoll_create1 epoll_ctl eventfd fcntl fstat getsockopt poll pthread_create
      read recvmsg sendto write)
    target_link_options(xcall_streams_tests PRIVATE "LINKER:--wrap=${name}")
  endforeach()
  target_compile_options(xcall_streams_tests PRIVATE -U_FORTIFY_SOURCE)
endif()
