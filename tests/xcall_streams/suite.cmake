# faults.cpp stands between the xCalls and these functions.
txsync_add_suite(xcall_streams)
if(TARGET xcall_streams_tests)
  foreach(name accept4 close dup epoll_create1 epoll_ctl eventfd fcntl fstat getpeername getsockopt
      ioctl open pipe2 poll preadv2 pthread_create read readv recvmsg sendmsg sendto shutdown socket
      tee write writev)
    target_link_options(xcall_streams_tests PRIVATE "LINKER:--wrap=${name}")
  endforeach()
  target_compile_options(xcall_streams_tests PRIVATE -U_FORTIFY_SOURCE)
endif()
