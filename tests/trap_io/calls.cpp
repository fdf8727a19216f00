#include "calls.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <complex>
#include <cstdarg>
#include <cstdlib>
#include <iomanip>
#include <iostream>
#include <string>
#if __has_include(<syncstream>)
#include <syncstream>
#endif

namespace txsync_test {
namespace {

// Room for a call's arguments. Its destructor shows whether a restart unwound the caller's frame.
struct scratch {
  explicit scratch(channel& used) : live(++used.live) {}
  scratch(const scratch&) = delete;
  scratch& operator=(const scratch&) = delete;
  ~scratch() {
    std::free(line);
    --live;
  }

  [[nodiscard]] bool got() const { return text[0] == '4' && text[1] == '2'; }

  int& live;
  char text[8] = "ab";
  iovec part{text, 2};
  mmsghdr batch{{nullptr, 0, &part, 1, nullptr, 0, 0}, 0};
  int number = 0;
  std::tm time{};
  char* line = nullptr;
  std::size_t room = 0;
};

template <class Call>
int with_list(Call call, int count, ...) {
  va_list rest;
  va_start(rest, count);
  const int result = call(rest);
  va_end(rest);
  return result;
}

// These clean up with system calls, since a second trapped call would cover for the first.
bool opened(int fd) { return fd >= 0 && syscall(SYS_close, fd) == 0; }

bool made_with_mode(int fd, mode_t mode) {
  struct stat facts {};
  return fstat(fd, &facts) == 0 && (facts.st_mode & 0777U) == mode && opened(fd);
}

}  // namespace

#define CALL(expression, ...)                                              \
  io_call {                                                                \
#expression, [](channel& io) -> bool {                                   \
      scratch s(io);                                                         \
      return (expression);                                                   \
    }, __VA_ARGS__ \
  }

std::vector<io_call> io_calls() {
  constexpr medium socket = medium::socket;
  // clang-format off
  return {
      CALL(write(io.fd, "ab", 2) == 2, "ab"),
      CALL(pwrite(io.fd, "ab", 2, 0) == 2, "ab"),
      CALL(writev(io.fd, &s.part, 1) == 2, "ab"),
      CALL(pwritev(io.fd, &s.part, 1, 0) == 2, "ab"),
      CALL(pwritev2(io.fd, &s.part, 1, 0, 0) == 2, "ab"),
      CALL(read(io.fd, s.text, io.two) == 2 && s.got(), ""),
      CALL(pread(io.fd, s.text, io.two, 0) == 2 && s.got(), ""),
      CALL(readv(io.fd, &s.part, 1) == 2 && s.got(), ""),
      CALL(preadv(io.fd, &s.part, 1, 0) == 2 && s.got(), ""),
      CALL(preadv2(io.fd, &s.part, 1, 0, 0) == 2 && s.got(), ""),

      CALL(send(io.fd, "ab", 2, 0) == 2, "ab", socket),
      CALL(sendto(io.fd, "ab", 2, 0, nullptr, 0) == 2, "ab", socket),
      CALL(sendmsg(io.fd, &s.batch.msg_hdr, 0) == 2, "ab", socket),
      CALL(sendmmsg(io.fd, &s.batch, 1, 0) == 1, "ab", socket),
      CALL(recv(io.fd, s.text, io.two, 0) == 2 && s.got(), "", socket),
      CALL(recvfrom(io.fd, s.text, io.two, 0, nullptr, nullptr) == 2 && s.got(), "", socket),
      CALL(recvmsg(io.fd, &s.batch.msg_hdr, 0) == 2 && s.got(), "", socket),
      CALL(recvmmsg(io.fd, &s.batch, 1, 0, nullptr) == 1 && s.got(), "", socket),
      CALL(accept(io.fd, nullptr, nullptr) == -1 && errno == ENOTSOCK, ""),
      CALL(accept4(io.fd, nullptr, nullptr, 0) == -1 && errno == ENOTSOCK, ""),
      CALL(connect(-1, nullptr, 0) == -1 && errno == EBADF, ""),

      CALL(opened(open(io.path, O_RDONLY)), ""),
      CALL(opened(open(io.path, io.read_only)), ""),
      CALL(opened(openat(AT_FDCWD, io.path, O_RDONLY)), ""),
      CALL(opened(openat(AT_FDCWD, io.path, io.read_only)), ""),
      CALL(made_with_mode(open("made", O_CREAT | O_EXCL | O_WRONLY, 0500), 0500), ""),
      CALL(made_with_mode(openat(AT_FDCWD, "made", O_CREAT | O_EXCL | O_WRONLY, 0300), 0300), ""),
      CALL(made_with_mode(creat("made", 0700), 0700), ""),
      CALL(close(-1) == -1 && errno == EBADF, ""),
      CALL(fsync(-1) == -1 && errno == EBADF, ""),
      CALL(fdatasync(-1) == -1 && errno == EBADF, ""),
      CALL(msync(nullptr, 0, MS_SYNC | MS_ASYNC) == -1 && errno == EINVAL, ""),

      CALL(fwrite("ab", 1, io.two, io.file) == 2, "ab"),
      CALL(fwrite_unlocked("ab", 1, io.two, io.file) == 2, "ab"),
      CALL(fputs(s.text, io.file) >= 0, "ab"),
      CALL(fputs_unlocked(s.text, io.file) >= 0, "ab"),
      CALL(fputc('a', io.file) == 'a', "a"),
      CALL(putc('a', io.file) == 'a', "a"),
      CALL(putchar('a') == 'a', "a"),
      CALL(puts(s.text) >= 0, "ab\n"),
      CALL(fflush(io.file) == 0, ""),
      CALL(fflush_unlocked(io.file) == 0, ""),
      CALL((errno = EDOM, perror("a"), true), "a: Numerical argument out of domain\n", medium::file_as_stderr),
      CALL(fread(s.text, 1, io.two, io.file) == 2 && s.got(), ""),
      CALL(fread_unlocked(s.text, 1, io.two, io.file) == 2 && s.got(), ""),
      CALL(fgets(s.text, static_cast<int>(io.two) + 1, io.file) && s.got(), ""),
      CALL(fgets_unlocked(s.text, static_cast<int>(io.two) + 1, io.file) && s.got(), ""),
      CALL(fgetc(io.file) == '4', ""),
      CALL(getc(io.file) == '4', ""),
      CALL(getchar() == '4', ""),
      CALL(ungetc('a', io.file) == 'a', ""),
      CALL(getline(&s.line, &s.room, io.file) == 3, ""),
      CALL(getdelim(&s.line, &s.room, '2', io.file) == 2, ""),
      CALL(!fopen("absent", "r") && errno == ENOENT, ""),
      CALL(freopen(io.path, "r", io.file) == io.file, ""),
      CALL(fclose(io.file) == 0 && (io.file = nullptr, true), ""),
      CALL(fseeko(io.file, 1, SEEK_CUR) == 0 && ftell(io.file) == 1, ""),
      CALL((rewind(io.file), true), ""),
#ifndef __USE_EXTERN_INLINES
      CALL(fputc_unlocked('a', io.file) == 'a', "a"),
      CALL(putc_unlocked('a', io.file) == 'a', "a"),
      CALL(putchar_unlocked('a') == 'a', "a"),
      CALL(fgetc_unlocked(io.file) == '4', ""),
      CALL(getc_unlocked(io.file) == '4', ""),
      CALL(getchar_unlocked() == '4', ""),
#endif

      CALL(printf("%zu %s %.1f", io.two, s.text, 0.5) == 8, "2 ab 0.5"),
      CALL(fprintf(io.file, "%zu %s", io.two, s.text) == 4, "2 ab"),
      CALL(dprintf(io.fd, "%zu %s", io.two, s.text) == 4, "2 ab"),
      CALL(with_list([](va_list rest) { return vprintf("%d", rest); }, 1, 7) == 1, "7"),
      CALL(with_list([&](va_list rest) { return vfprintf(io.file, "%d", rest); }, 1, 7) == 1, "7"),
      CALL(with_list([&](va_list rest) { return vdprintf(io.fd, "%d", rest); }, 1, 7) == 1, "7"),
      CALL(scanf("%d", &s.number) == 1 && s.number == 42, ""),
      CALL(fscanf(io.file, "%d", &s.number) == 1 && s.number == 42, ""),
      CALL(with_list([](va_list rest) { return vscanf("%d", rest); }, 1, &s.number) == 1, ""),
      CALL(with_list([&](va_list rest) { return vfscanf(io.file, "%d", rest); }, 1, &s.number) == 1, ""),

      // With the result unused, compilers turn these into puts, putchar, fwrite, fputc and fputs.
      CALL((printf("ab\n"), true), "ab\n"),
      CALL((printf("%s\n", s.text), true), "ab\n"),
      CALL((printf("a"), true), "a"),
      CALL((fprintf(io.file, "ab"), true), "ab"),
      CALL((fprintf(io.file, "%c", s.text[0]), true), "a"),
      CALL((fprintf(io.file, "%s", s.text), true), "ab"),
      CALL((fputs("a", io.file), true), "a"),

#ifdef __GLIBCXX__
      CALL((std::cout << "ab").good(), "ab"),
      CALL((std::cerr << 'a').good(), "a", medium::file_as_stderr),
      CALL((std::clog << std::string("ab")).good(), "ab", medium::file_as_stderr),
      CALL((std::cout << std::string_view("ab")).good(), "ab"),
      CALL((std::cout << true).good(), "1"),
      CALL((std::cout << short{-1}).good(), "-1"),
      CALL((std::cout << -1).good(), "-1"),
      CALL((std::cout << 1U).good(), "1"),
      CALL((std::cout << -1L).good(), "-1"),
      CALL((std::cout << 1UL).good(), "1"),
      CALL((std::cout << -1LL).good(), "-1"),
      CALL((std::cout << 1ULL).good(), "1"),
      CALL((std::cout << 0.5F).good(), "0.5"),
      CALL((std::cout << 0.5).good(), "0.5"),
      CALL((std::cout << 0.5L).good(), "0.5"),
      CALL((std::cout << static_cast<const void*>(nullptr)).good(), "0"),
      CALL((std::cout << std::endl).good(), "\n"),
      CALL((std::cout << std::flush).good(), ""),
      CALL(std::cout.put('a').good(), "a"),
      CALL(std::cout.write("ab", 2).good(), "ab"),
      CALL((*io.stream << "a" << 1).good(), "a1"),
      CALL((std::cout << std::complex<float>(1, 2)).good(), "(1,2)"),
      CALL((std::cout << std::complex<double>(1, 2)).good(), "(1,2)"),
      CALL((*io.stream << std::complex<long double>(1, 2)).good(), "(1,2)"),
      CALL((std::cout << std::put_time(&s.time, "%Y")).good(), "1900"),
      CALL((*io.stream << std::put_money(12.0L)).good(), "12"),
#ifdef __cpp_lib_syncbuf
      CALL((std::osyncstream(std::cout) << "a" << 1).good(), "a1"),
      CALL((std::osyncstream(*io.stream) << 1 << std::endl).good(), "1\n"),
#endif
#endif
  };
  // clang-format on
}

}  // namespace txsync_test
