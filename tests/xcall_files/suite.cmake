txsync_add_suite(xcall_files)

# faults.cpp stands between the library and these.
foreach(call close dup fchmod fcntl fdatasync fstat fstatat fstatfs fsync ftruncate getdents64 linkat
    lseek mkdirat open openat pread pwrite read readlinkat renameat2 statx symlinkat unlinkat write)
  target_link_options(xcall_files_tests PRIVATE "LINKER:--wrap=${call}")
endforeach()

# Otherwise some of them would be called by other names.
target_compile_options(xcall_files_tests PRIVATE -U_FORTIFY_SOURCE)
