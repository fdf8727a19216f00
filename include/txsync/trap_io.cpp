// The wrappers of txsync::trap_io, which compiles this file into each target that links it.
//
// The linker's --wrap=NAME sends calls of NAME to __wrap_NAME, and __real_NAME to the original.
// cmake/trap_io.cmake reads the names from the lines below that begin with one of the macros.
//
// A restart unwinds through the wrapper and its caller. So nothing that glibc declares nothrow,
// such as lseek or unlink, may be listed: its callers have no tables to unwind with. Nor may
// fseek, which GCC takes for nothrow by its name.
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/types.h>
#include <sys/uio.h>

#include <complex>
#include <cstdarg>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <string>
#if __has_include(<syncstream>)
#include <syncstream>
#endif

#include <txsync/detail/observers.hpp>
#include <txsync/xcall/trapped.hpp>

#ifndef __GLIBC__
#error "txsync::trap_io needs glibc. Call become_exclusive() before I/O instead"
#endif

namespace txsync::detail {
namespace {

constexpr bool takes_mode(int flags) noexcept {
  return (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
}

#ifdef __GLIBCXX__
bool leads_outside(const std::streambuf* buffer) noexcept {
#ifdef __cpp_rtti
  if (dynamic_cast<const std::filebuf*>(buffer) != nullptr) return true;
#ifdef __cpp_lib_syncbuf
  // It emits in a destructor, which cannot restart. So the trap comes when it is given the text.
  if (const auto* synced = dynamic_cast<const std::syncbuf*>(buffer)) {
    return synced->get_wrapped() != nullptr && leads_outside(synced->get_wrapped());
  }
#endif
#endif
  return buffer == std::cout.rdbuf() || buffer == std::cerr.rdbuf() || buffer == std::clog.rdbuf();
}

/// A stream takes any exception from its buffer for a failure of its own, so the trap has to come
/// before the stream's call, not at the write underneath. String streams are left to speculate.
void trap_stream(const std::ostream& stream) {
  if (context* self = context_in_section(); self && leads_outside(stream.rdbuf())) {
    trap_io_in_section(*self);
  }
}

using manipulator = std::ostream&(std::ostream&);
#endif

}  // namespace

// The stream wrappers have C linkage only so that their names are not mangled again.
#ifdef __clang__
#pragma clang diagnostic ignored "-Wreturn-type-c-linkage"
#endif

// The linker dictates the names, and the macros' arguments are types and parameter lists.
// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses)

// Weak, since several libraries of one program may each have a copy. Used, since link-time
// optimization sees no caller.
#define TXSYNC_WRAPPER(name, result, parameters) \
  extern "C" result __wrap_##name parameters;    \
  extern "C" [[gnu::weak, gnu::used]] TXSYNC_DETAIL_VISIBLE result __wrap_##name parameters

#define TXSYNC_TRAP(name, result, parameters, arguments) \
  extern "C" result __real_##name parameters;            \
  TXSYNC_WRAPPER(name, result, parameters) {             \
    trap_io();                                           \
    return __real_##name arguments;                      \
  }

// The same, for a function that Clang has to be told may throw.
#define TXSYNC_TRAP_STDIO TXSYNC_TRAP

#define TXSYNC_SPREAD(...) __VA_ARGS__

// A function whose last named parameter is `format`, and its twin that takes a va_list.
#define TXSYNC_TRAP_FORMAT(name, twin, parameters, arguments)        \
  TXSYNC_TRAP(twin, int, (TXSYNC_SPREAD parameters, va_list rest),   \
              (TXSYNC_SPREAD arguments, rest))                       \
  TXSYNC_WRAPPER(name, int, (TXSYNC_SPREAD parameters, ...)) {       \
    trap_io();                                                       \
    va_list rest;                                                    \
    va_start(rest, format);                                          \
    const int result = __real_##twin(TXSYNC_SPREAD arguments, rest); \
    va_end(rest);                                                    \
    return result;                                                   \
  }

// A function whose last named parameter is `flags`, which say whether a mode follows.
#define TXSYNC_TRAP_OPEN(name, parameters, arguments)                 \
  extern "C" int __real_##name(TXSYNC_SPREAD parameters, ...);        \
  TXSYNC_WRAPPER(name, int, (TXSYNC_SPREAD parameters, ...)) {        \
    trap_io();                                                        \
    va_list rest;                                                     \
    va_start(rest, flags);                                            \
    const mode_t mode = takes_mode(flags) ? va_arg(rest, mode_t) : 0; \
    va_end(rest);                                                     \
    return __real_##name(TXSYNC_SPREAD arguments, mode);              \
  }

// A function of libstdc++, by its mangled name. A member takes its object as the first argument.
#define TXSYNC_TRAP_STREAM(name, parameters, arguments) \
  extern "C" std::ostream& __real_##name parameters;    \
  TXSYNC_WRAPPER(name, std::ostream&, parameters) {     \
    trap_stream(out);                                   \
    return __real_##name arguments;                     \
  }

#define TXSYNC_TRAP_INSERT(name, type) \
  TXSYNC_TRAP_STREAM(name, (std::ostream & out, type value), (out, value))

// The constructor of std::ostream::sentry, which returns its object on some processors.
#define TXSYNC_TRAP_SENTRY(name, parameters, arguments) \
  extern "C" void* __real_##name parameters;            \
  TXSYNC_WRAPPER(name, void*, parameters) {             \
    trap_stream(out);                                   \
    __real_##name arguments;                            \
    return sentry;                                      \
  }

// clang-format off
TXSYNC_TRAP(write, ssize_t, (int fd, const void* data, size_t size), (fd, data, size))
TXSYNC_TRAP(pwrite, ssize_t, (int fd, const void* data, size_t size, __off_t at), (fd, data, size, at))
TXSYNC_TRAP(pwrite64, ssize_t, (int fd, const void* data, size_t size, off64_t at), (fd, data, size, at))
TXSYNC_TRAP(writev, ssize_t, (int fd, const iovec* parts, int count), (fd, parts, count))
TXSYNC_TRAP(pwritev, ssize_t, (int fd, const iovec* parts, int count, __off_t at), (fd, parts, count, at))
TXSYNC_TRAP(pwritev64, ssize_t, (int fd, const iovec* parts, int count, off64_t at), (fd, parts, count, at))
TXSYNC_TRAP(pwritev2, ssize_t, (int fd, const iovec* parts, int count, __off_t at, int flags), (fd, parts, count, at, flags))
TXSYNC_TRAP(pwritev64v2, ssize_t, (int fd, const iovec* parts, int count, off64_t at, int flags), (fd, parts, count, at, flags))
TXSYNC_TRAP(read, ssize_t, (int fd, void* data, size_t size), (fd, data, size))
TXSYNC_TRAP(pread, ssize_t, (int fd, void* data, size_t size, __off_t at), (fd, data, size, at))
TXSYNC_TRAP(pread64, ssize_t, (int fd, void* data, size_t size, off64_t at), (fd, data, size, at))
TXSYNC_TRAP(readv, ssize_t, (int fd, const iovec* parts, int count), (fd, parts, count))
TXSYNC_TRAP(preadv, ssize_t, (int fd, const iovec* parts, int count, __off_t at), (fd, parts, count, at))
TXSYNC_TRAP(preadv64, ssize_t, (int fd, const iovec* parts, int count, off64_t at), (fd, parts, count, at))
TXSYNC_TRAP(preadv2, ssize_t, (int fd, const iovec* parts, int count, __off_t at, int flags), (fd, parts, count, at, flags))
TXSYNC_TRAP(preadv64v2, ssize_t, (int fd, const iovec* parts, int count, off64_t at, int flags), (fd, parts, count, at, flags))
TXSYNC_TRAP(__read_chk, ssize_t, (int fd, void* data, size_t size, size_t room), (fd, data, size, room))
TXSYNC_TRAP(__pread_chk, ssize_t, (int fd, void* data, size_t size, __off_t at, size_t room), (fd, data, size, at, room))
TXSYNC_TRAP(__pread64_chk, ssize_t, (int fd, void* data, size_t size, off64_t at, size_t room), (fd, data, size, at, room))

TXSYNC_TRAP(send, ssize_t, (int fd, const void* data, size_t size, int flags), (fd, data, size, flags))
TXSYNC_TRAP(sendto, ssize_t, (int fd, const void* data, size_t size, int flags, const sockaddr* to, socklen_t length), (fd, data, size, flags, to, length))
TXSYNC_TRAP(sendmsg, ssize_t, (int fd, const msghdr* message, int flags), (fd, message, flags))
TXSYNC_TRAP(sendmmsg, int, (int fd, mmsghdr* messages, unsigned count, int flags), (fd, messages, count, flags))
TXSYNC_TRAP(recv, ssize_t, (int fd, void* data, size_t size, int flags), (fd, data, size, flags))
TXSYNC_TRAP(recvfrom, ssize_t, (int fd, void* data, size_t size, int flags, sockaddr* from, socklen_t* length), (fd, data, size, flags, from, length))
TXSYNC_TRAP(recvmsg, ssize_t, (int fd, msghdr* message, int flags), (fd, message, flags))
TXSYNC_TRAP(recvmmsg, int, (int fd, mmsghdr* messages, unsigned count, int flags, timespec* timeout), (fd, messages, count, flags, timeout))
#if __TIMESIZE == 32 && __GLIBC_PREREQ(2, 34)
// What _TIME_BITS=64 turns those into.
TXSYNC_TRAP(__sendmsg64, ssize_t, (int fd, const msghdr* message, int flags), (fd, message, flags))
TXSYNC_TRAP(__sendmmsg64, int, (int fd, mmsghdr* messages, unsigned count, int flags), (fd, messages, count, flags))
TXSYNC_TRAP(__recvmsg64, ssize_t, (int fd, msghdr* message, int flags), (fd, message, flags))
TXSYNC_TRAP(__recvmmsg64, int, (int fd, mmsghdr* messages, unsigned count, int flags, void* timeout), (fd, messages, count, flags, timeout))
#endif
TXSYNC_TRAP(__recv_chk, ssize_t, (int fd, void* data, size_t size, size_t room, int flags), (fd, data, size, room, flags))
TXSYNC_TRAP(__recvfrom_chk, ssize_t, (int fd, void* data, size_t size, size_t room, int flags, sockaddr* from, socklen_t* length), (fd, data, size, room, flags, from, length))
TXSYNC_TRAP(connect, int, (int fd, const sockaddr* to, socklen_t length), (fd, to, length))
TXSYNC_TRAP(accept, int, (int fd, sockaddr* from, socklen_t* length), (fd, from, length))
TXSYNC_TRAP(accept4, int, (int fd, sockaddr* from, socklen_t* length, int flags), (fd, from, length, flags))

TXSYNC_TRAP(creat, int, (const char* path, mode_t mode), (path, mode))
TXSYNC_TRAP(creat64, int, (const char* path, mode_t mode), (path, mode))
TXSYNC_TRAP(__open_2, int, (const char* path, int flags), (path, flags))
TXSYNC_TRAP(__open64_2, int, (const char* path, int flags), (path, flags))
TXSYNC_TRAP(__openat_2, int, (int folder, const char* path, int flags), (folder, path, flags))
TXSYNC_TRAP(__openat64_2, int, (int folder, const char* path, int flags), (folder, path, flags))
TXSYNC_TRAP(close, int, (int fd), (fd))
TXSYNC_TRAP(fsync, int, (int fd), (fd))
TXSYNC_TRAP(fdatasync, int, (int fd), (fd))
TXSYNC_TRAP(msync, int, (void* start, size_t size, int flags), (start, size, flags))
TXSYNC_TRAP_OPEN(open, (const char* path, int flags), (path, flags))
TXSYNC_TRAP_OPEN(open64, (const char* path, int flags), (path, flags))
TXSYNC_TRAP_OPEN(openat, (int folder, const char* path, int flags), (folder, path, flags))
TXSYNC_TRAP_OPEN(openat64, (int folder, const char* path, int flags), (folder, path, flags))

TXSYNC_TRAP_STDIO(fwrite, size_t, (const void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
TXSYNC_TRAP_STDIO(fwrite_unlocked, size_t, (const void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
TXSYNC_TRAP_STDIO(fputs, int, (const char* text, FILE* file), (text, file))
TXSYNC_TRAP_STDIO(fputs_unlocked, int, (const char* text, FILE* file), (text, file))
TXSYNC_TRAP_STDIO(fputc, int, (int byte, FILE* file), (byte, file))
TXSYNC_TRAP_STDIO(fputc_unlocked, int, (int byte, FILE* file), (byte, file))
TXSYNC_TRAP_STDIO(putc, int, (int byte, FILE* file), (byte, file))
TXSYNC_TRAP_STDIO(putc_unlocked, int, (int byte, FILE* file), (byte, file))
TXSYNC_TRAP_STDIO(putchar, int, (int byte), (byte))
TXSYNC_TRAP_STDIO(putchar_unlocked, int, (int byte), (byte))
TXSYNC_TRAP_STDIO(fflush, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(fflush_unlocked, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(fread, size_t, (void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
TXSYNC_TRAP_STDIO(fread_unlocked, size_t, (void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
TXSYNC_TRAP_STDIO(fgets, char*, (char* text, int size, FILE* file), (text, size, file))
TXSYNC_TRAP_STDIO(fgets_unlocked, char*, (char* text, int size, FILE* file), (text, size, file))
TXSYNC_TRAP_STDIO(fgetc, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(fgetc_unlocked, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(getc, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(getc_unlocked, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(getchar, int, (), ())
TXSYNC_TRAP_STDIO(getchar_unlocked, int, (), ())
TXSYNC_TRAP_STDIO(__fread_chk, size_t, (void* data, size_t room, size_t size, size_t count, FILE* file), (data, room, size, count, file))
TXSYNC_TRAP_STDIO(__fread_unlocked_chk, size_t, (void* data, size_t room, size_t size, size_t count, FILE* file), (data, room, size, count, file))
TXSYNC_TRAP_STDIO(__fgets_chk, char*, (char* text, size_t room, int size, FILE* file), (text, room, size, file))
TXSYNC_TRAP_STDIO(__fgets_unlocked_chk, char*, (char* text, size_t room, int size, FILE* file), (text, room, size, file))
TXSYNC_TRAP_STDIO(puts, int, (const char* text), (text))
TXSYNC_TRAP_STDIO(perror, void, (const char* text), (text))
TXSYNC_TRAP_STDIO(ungetc, int, (int byte, FILE* file), (byte, file))
TXSYNC_TRAP_STDIO(getline, ssize_t, (char** text, size_t* room, FILE* file), (text, room, file))
TXSYNC_TRAP_STDIO(getdelim, ssize_t, (char** text, size_t* room, int end, FILE* file), (text, room, end, file))
TXSYNC_TRAP_STDIO(__getdelim, ssize_t, (char** text, size_t* room, int end, FILE* file), (text, room, end, file))

TXSYNC_TRAP_STDIO(fopen, FILE*, (const char* path, const char* mode), (path, mode))
TXSYNC_TRAP_STDIO(fopen64, FILE*, (const char* path, const char* mode), (path, mode))
TXSYNC_TRAP_STDIO(freopen, FILE*, (const char* path, const char* mode, FILE* file), (path, mode, file))
TXSYNC_TRAP_STDIO(freopen64, FILE*, (const char* path, const char* mode, FILE* file), (path, mode, file))
TXSYNC_TRAP_STDIO(fclose, int, (FILE* file), (file))
TXSYNC_TRAP_STDIO(fseeko, int, (FILE* file, __off_t offset, int whence), (file, offset, whence))
TXSYNC_TRAP_STDIO(fseeko64, int, (FILE* file, off64_t offset, int whence), (file, offset, whence))
TXSYNC_TRAP_STDIO(rewind, void, (FILE* file), (file))

TXSYNC_TRAP_FORMAT(printf, vprintf, (const char* format), (format))
TXSYNC_TRAP_FORMAT(fprintf, vfprintf, (FILE* file, const char* format), (file, format))
TXSYNC_TRAP_FORMAT(dprintf, vdprintf, (int fd, const char* format), (fd, format))
TXSYNC_TRAP_FORMAT(__printf_chk, __vprintf_chk, (int level, const char* format), (level, format))
TXSYNC_TRAP_FORMAT(__fprintf_chk, __vfprintf_chk, (FILE* file, int level, const char* format), (file, level, format))
TXSYNC_TRAP_FORMAT(__dprintf_chk, __vdprintf_chk, (int fd, int level, const char* format), (fd, level, format))
TXSYNC_TRAP_FORMAT(scanf, vscanf, (const char* format), (format))
TXSYNC_TRAP_FORMAT(fscanf, vfscanf, (FILE* file, const char* format), (file, format))
TXSYNC_TRAP_FORMAT(__isoc99_scanf, __isoc99_vscanf, (const char* format), (format))
TXSYNC_TRAP_FORMAT(__isoc99_fscanf, __isoc99_vfscanf, (FILE* file, const char* format), (file, format))
#if __GLIBC_PREREQ(2, 38)
TXSYNC_TRAP_FORMAT(__isoc23_scanf, __isoc23_vscanf, (const char* format), (format))
TXSYNC_TRAP_FORMAT(__isoc23_fscanf, __isoc23_vfscanf, (FILE* file, const char* format), (file, format))
#endif

#ifdef __GLIBCXX__
// operator<< as an unoptimized build calls it, what inlining turns it into, and put.
TXSYNC_TRAP_INSERT(_ZNSolsEb, bool)
TXSYNC_TRAP_INSERT(_ZNSolsEs, short)
TXSYNC_TRAP_INSERT(_ZNSolsEt, unsigned short)
TXSYNC_TRAP_INSERT(_ZNSolsEi, int)
TXSYNC_TRAP_INSERT(_ZNSolsEj, unsigned)
TXSYNC_TRAP_INSERT(_ZNSolsEl, long)
TXSYNC_TRAP_INSERT(_ZNSolsEm, unsigned long)
TXSYNC_TRAP_INSERT(_ZNSolsEx, long long)
TXSYNC_TRAP_INSERT(_ZNSolsEy, unsigned long long)
TXSYNC_TRAP_INSERT(_ZNSolsEf, float)
TXSYNC_TRAP_INSERT(_ZNSolsEd, double)
TXSYNC_TRAP_INSERT(_ZNSolsEe, long double)
TXSYNC_TRAP_INSERT(_ZNSolsEPKv, const void*)
TXSYNC_TRAP_INSERT(_ZNSolsEDn, std::nullptr_t)
TXSYNC_TRAP_INSERT(_ZNSolsEPSt15basic_streambufIcSt11char_traitsIcEE, std::streambuf*)
TXSYNC_TRAP_INSERT(_ZNSolsEPFRSoS_E, manipulator*)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIbEERSoT_, bool)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIlEERSoT_, long)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertImEERSoT_, unsigned long)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIxEERSoT_, long long)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIyEERSoT_, unsigned long long)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIdEERSoT_, double)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIeEERSoT_, long double)
TXSYNC_TRAP_INSERT(_ZNSo9_M_insertIPKvEERSoT_, const void*)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_c, char)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_a, signed char)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_h, unsigned char)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKc, const char*)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKa, const signed char*)
TXSYNC_TRAP_INSERT(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKh, const unsigned char*)
TXSYNC_TRAP_INSERT(_ZStlsIcSt11char_traitsIcESaIcEERSt13basic_ostreamIT_T0_ES7_RKNSt7__cxx1112basic_stringIS4_S5_T1_EE, const std::string&)
TXSYNC_TRAP_INSERT(_ZStlsIfcSt11char_traitsIcEERSt13basic_ostreamIT0_T1_ES6_RKSt7complexIT_E, const std::complex<float>&)
TXSYNC_TRAP_INSERT(_ZStlsIdcSt11char_traitsIcEERSt13basic_ostreamIT0_T1_ES6_RKSt7complexIT_E, const std::complex<double>&)
TXSYNC_TRAP_INSERT(_ZStlsIecSt11char_traitsIcEERSt13basic_ostreamIT0_T1_ES6_RKSt7complexIT_E, const std::complex<long double>&)
TXSYNC_TRAP_INSERT(_ZNSo3putEc, char)

// An inserter that is compiled into the program, as put_time's is, begins with a sentry.
TXSYNC_TRAP_SENTRY(_ZNSo6sentryC1ERSo, (void* sentry, std::ostream& out), (sentry, out))

// flush, std::flush, std::endl and std::ends.
TXSYNC_TRAP_STREAM(_ZNSo5flushEv, (std::ostream& out), (out))
TXSYNC_TRAP_STREAM(_ZSt5flushIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_, (std::ostream& out), (out))
TXSYNC_TRAP_STREAM(_ZSt4endlIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_, (std::ostream& out), (out))
TXSYNC_TRAP_STREAM(_ZSt4endsIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_, (std::ostream& out), (out))

// write, and what inserts strings. Their names spell out std::streamsize.
#ifdef __LP64__
TXSYNC_TRAP_STREAM(_ZNSo5writeEPKcl, (std::ostream& out, const char* text, long size), (out, text, size))
TXSYNC_TRAP_STREAM(_ZSt16__ostream_insertIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_PKS3_l, (std::ostream& out, const char* text, long size), (out, text, size))
#else
TXSYNC_TRAP_STREAM(_ZNSo5writeEPKci, (std::ostream& out, const char* text, int size), (out, text, size))
TXSYNC_TRAP_STREAM(_ZSt16__ostream_insertIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_PKS3_i, (std::ostream& out, const char* text, int size), (out, text, size))
#endif
#endif
// clang-format on

// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)

}  // namespace txsync::detail
