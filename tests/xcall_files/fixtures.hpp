// The file calls behind one interface, made plainly or in a section of any lock; and scratch trees.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <functional>
#include <memory>
#include <ostream>
#include <string>
#include <system_error>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"

namespace txsync_test::files {

enum class verb {
  open,
  creat,
  close,
  dup,
  read,
  pread,
  write,
  pwrite,
  lseek,
  ftruncate,
  fstat,
  stat,
  fsync,
  fdatasync,
  rename,
  unlink,
  mkdir,
  rmdir,
  lstat,
  link,
  symlink,
  readlink,
  openat,
  fstatat,
  renameat,
  unlinkat,
  mkdirat,
  linkat,
  symlinkat,
  readlinkat,
};

// One call. It has no destructor for a restart's jump to skip.
struct request {
  verb what;
  int fd = -1;
  const char* path = "";
  const char* other = "";  // the new path, a link's text, or what to write
  int flags = 0;           // or lseek's whence
  off_t offset = 0;        // or ftruncate's length
  std::size_t size = 0;
  void* result = nullptr;
  mode_t mode = 0750;
  int other_fd = AT_FDCWD;  // where the new path starts, as `path` does at `fd`
};

long call_plainly(const request& call);

inline bool takes_mode(int open_flags) {
  return (open_flags & O_CREAT) != 0 || (open_flags & O_TMPFILE) == O_TMPFILE;
}

class section;
using body = std::function<void(section&)>;

class section {
 public:
  virtual long call(const request& call) = 0;
  virtual void nest(const body& child) = 0;
  virtual void or_else(const body& first, const body& second) = 0;
  virtual void open_nested(const body& child) = 0;
  virtual void retry() = 0;
  virtual void restart() = 0;
  virtual void become_exclusive() = 0;
  // Whether the section is exclusive, so that it will commit.
  virtual bool is_final() = 0;

  int open(const char* path, int flags);
  long write(int fd, const char* text);
  long pwrite(int fd, const char* text, off_t offset);
  std::string read(int fd, std::size_t size);
  long truncate(int fd, off_t length);
  long rename(const char* from, const char* to);
  long on_path(verb what, const char* path);
  // -1 if stat fails.
  off_t size_of(const char* path);

  std::error_code* late = nullptr;

 protected:
  ~section() = default;
};

class any_lock {
 public:
  virtual ~any_lock() = default;
  virtual void commit(const body& work) = 0;
  // Runs `work`, and then rolls it back.
  void roll_back(const body& work);
};

struct lock_kind {
  const char* name;
  std::unique_ptr<any_lock> (*make)();
};

std::ostream& operator<<(std::ostream& out, const lock_kind& kind);
std::vector<lock_kind> every_kind();
std::unique_ptr<any_lock> make_htm_lock();

// A new directory, which is the working directory while this lives. It holds:
//
//     a  b  twin (a second link to a)  d/  d/c  empty/  to_a  to_d  dangling (to d/new)  loop
class scratch {
 public:
  explicit scratch(const std::string& parent = {});
  scratch(const scratch&) = delete;
  scratch& operator=(const scratch&) = delete;
  ~scratch();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string previous_;
  std::string path_;
};

// A parent for scratch trees that are made by the thousand: in memory, if the system has a place.
inline std::string memory_directory() { return ::access("/dev/shm", W_OK) == 0 ? "/dev/shm" : ""; }

class open_file {
 public:
  open_file(const char* path, int flags) : fd(::open(path, flags, 0644)) {}
  open_file(const open_file&) = delete;
  open_file& operator=(const open_file&) = delete;
  ~open_file() { ::close(fd); }

  [[nodiscard]] off_t offset() const { return ::lseek(fd, 0, SEEK_CUR); }

  const int fd;
};

void put_file(const std::string& path, const std::string& text);
std::string contents_of(const std::string& path);
struct stat status_of(const std::string& path);
// Every name under `root`, with its mode, link count and contents.
std::string tree(bool with_inodes = true, const std::string& root = ".");
long open_descriptors();

// What a call that returned `result` left in errno; 0 if it succeeded.
inline int error_of(long result) { return result < 0 ? errno : 0; }

}  // namespace txsync_test::files

// Declares `lock` in a new scratch tree, and runs the rest of the test case once for each kind.
// One kind has its tree on the disk, which is slower.
#define FOR_EACH_LOCK_IN_SCRATCH()                                                       \
  const lock_kind kind = GENERATE(from_range(every_kind()));                             \
  CAPTURE(kind);                                                                         \
  const scratch place(kind.make == every_kind().front().make ? "" : memory_directory()); \
  const auto lock = kind.make()
