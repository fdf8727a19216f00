#include "xcall_files/fixtures.hpp"

#include <txsync/txsync.hpp>
#include <txsync/xcall.hpp>
#include <txsync/xcall/links.hpp>

#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

namespace txsync_test::files {
namespace erasure {
namespace {

namespace xcall = txsync::xcall;

long call_in(txsync::transaction auto& tx, const request& c, std::error_code* late) {
  auto* status = static_cast<struct stat*>(c.result);
  auto* text = static_cast<char*>(c.result);
  // clang-format off
  switch (c.what) {
    case verb::open: return takes_mode(c.flags) ? xcall::open(tx, c.path, c.flags, c.mode, late)
                                                : xcall::open(tx, c.path, c.flags, late);
    case verb::creat: return xcall::creat(tx, c.path, c.mode, late);
    case verb::close: return xcall::close(tx, c.fd, late);
    case verb::dup: return xcall::dup(tx, c.fd, late);
    case verb::read: return xcall::read(tx, c.fd, c.result, c.size, late);
    case verb::pread: return xcall::pread(tx, c.fd, c.result, c.size, c.offset, late);
    case verb::write: return xcall::write(tx, c.fd, c.other, c.size, late);
    case verb::pwrite: return xcall::pwrite(tx, c.fd, c.other, c.size, c.offset, late);
    case verb::lseek: return xcall::lseek(tx, c.fd, c.offset, c.flags, late);
    case verb::ftruncate: return xcall::ftruncate(tx, c.fd, c.offset, late);
    case verb::fstat: return xcall::fstat(tx, c.fd, status, late);
    case verb::stat: return xcall::stat(tx, c.path, status, late);
    case verb::fsync: return xcall::fsync(tx, c.fd, late);
    case verb::fdatasync: return xcall::fdatasync(tx, c.fd, late);
    case verb::rename: return xcall::rename(tx, c.path, c.other, late);
    case verb::unlink: return xcall::unlink(tx, c.path, late);
    case verb::mkdir: return xcall::mkdir(tx, c.path, c.mode, late);
    case verb::rmdir: return xcall::rmdir(tx, c.path, late);
    case verb::lstat: return xcall::lstat(tx, c.path, status, late);
    case verb::link: return xcall::link(tx, c.path, c.other, late);
    case verb::symlink: return xcall::symlink(tx, c.other, c.path, late);
    case verb::readlink: return xcall::readlink(tx, c.path, text, c.size, late);
    case verb::openat: return takes_mode(c.flags) ? xcall::openat(tx, c.fd, c.path, c.flags, c.mode, late)
                                                  : xcall::openat(tx, c.fd, c.path, c.flags, late);
    case verb::fstatat: return xcall::fstatat(tx, c.fd, c.path, status, c.flags, late);
    case verb::renameat: return xcall::renameat(tx, c.fd, c.path, c.other_fd, c.other, late);
    case verb::unlinkat: return xcall::unlinkat(tx, c.fd, c.path, c.flags, late);
    case verb::mkdirat: return xcall::mkdirat(tx, c.fd, c.path, c.mode, late);
    case verb::linkat: return xcall::linkat(tx, c.fd, c.path, c.other_fd, c.other, c.flags, late);
    case verb::symlinkat: return xcall::symlinkat(tx, c.other, c.fd, c.path, late);
    case verb::readlinkat: return xcall::readlinkat(tx, c.fd, c.path, text, c.size, late);
  }
  // clang-format on
  std::abort();
}

// NOLINTBEGIN(cppcoreguidelines-virtual-class-destructor): a jump must have no destructor to skip
template <class Lock>
class section_over final : public section {
  using handle = typename Lock::transaction;

 public:
  section_over(Lock& lock, handle& tx) : lock_(lock), tx_(tx) {}

  static auto adapt(Lock& lock, const body& work, std::error_code* report) {
    return [&lock, &work, report](handle& tx) {
      section_over erased(lock, tx);
      erased.late = report;
      work(erased);
    };
  }

  long call(const request& call) override { return call_in(tx_, call, late); }
  void nest(const body& child) override { lock_.atomically(adapt(lock_, child, late)); }
  void or_else(const body& first, const body& second) override {
    tx_.or_else(adapt(lock_, first, late), adapt(lock_, second, late));
  }
  void open_nested(const body& child) override { tx_.open_nested(adapt(lock_, child, late)); }
  void retry() override { tx_.retry(); }
  void restart() override { tx_.restart(); }
  void become_exclusive() override { tx_.become_exclusive(); }
  bool is_final() override { return !txsync::detail::needs_undo(txsync::detail::context_of(tx_)); }

 private:
  Lock& lock_;
  handle& tx_;
};
// NOLINTEND(cppcoreguidelines-virtual-class-destructor)

template <class Lock, bool Jumps = false>
class lock_over final : public any_lock {
 public:
  static std::unique_ptr<any_lock> make() { return std::make_unique<lock_over>(); }

  void commit(const body& work) override {
    if constexpr (Jumps) {
      lock_.atomically(txsync::no_unwind, section_over<Lock>::adapt(lock_, work, nullptr));
    } else {
      lock_.atomically(section_over<Lock>::adapt(lock_, work, nullptr));
    }
  }

 private:
  Lock lock_;
};

}  // namespace
}  // namespace erasure

long call_plainly(const request& call) {
  auto* status = static_cast<struct stat*>(call.result);
  auto* text = static_cast<char*>(call.result);
  // clang-format off
  switch (call.what) {
    case verb::open: return ::open(call.path, call.flags, call.mode);
    case verb::creat: return ::creat(call.path, call.mode);
    case verb::close: return ::close(call.fd);
    case verb::dup: return ::dup(call.fd);
    case verb::read: return ::read(call.fd, call.result, call.size);
    case verb::pread: return ::pread(call.fd, call.result, call.size, call.offset);
    case verb::write: return ::write(call.fd, call.other, call.size);
    case verb::pwrite: return ::pwrite(call.fd, call.other, call.size, call.offset);
    case verb::lseek: return ::lseek(call.fd, call.offset, call.flags);
    case verb::ftruncate: return ::ftruncate(call.fd, call.offset);
    case verb::fstat: return ::fstat(call.fd, status);
    case verb::stat: return ::stat(call.path, status);
    case verb::fsync: return ::fsync(call.fd);
    case verb::fdatasync: return ::fdatasync(call.fd);
    case verb::rename: return ::rename(call.path, call.other);
    case verb::unlink: return ::unlink(call.path);
    case verb::mkdir: return ::mkdir(call.path, call.mode);
    case verb::rmdir: return ::rmdir(call.path);
    case verb::lstat: return ::lstat(call.path, status);
    case verb::link: return ::link(call.path, call.other);
    case verb::symlink: return ::symlink(call.other, call.path);
    case verb::readlink: return ::readlink(call.path, text, call.size);
    case verb::openat: return ::openat(call.fd, call.path, call.flags, call.mode);
    case verb::fstatat: return ::fstatat(call.fd, call.path, status, call.flags);
    case verb::renameat: return ::renameat(call.fd, call.path, call.other_fd, call.other);
    case verb::unlinkat: return ::unlinkat(call.fd, call.path, call.flags);
    case verb::mkdirat: return ::mkdirat(call.fd, call.path, call.mode);
    case verb::linkat: return ::linkat(call.fd, call.path, call.other_fd, call.other, call.flags);
    case verb::symlinkat: return ::symlinkat(call.other, call.fd, call.path);
    case verb::readlinkat: return ::readlinkat(call.fd, call.path, text, call.size);
  }
  // clang-format on
  std::abort();
}

int section::open(const char* path, int flags) {
  return static_cast<int>(call({.what = verb::open, .path = path, .flags = flags}));
}

long section::write(int fd, const char* text) {
  return call({.what = verb::write, .fd = fd, .other = text, .size = std::strlen(text)});
}

long section::pwrite(int fd, const char* text, off_t offset) {
  return call(
      {.what = verb::pwrite, .fd = fd, .other = text, .offset = offset, .size = std::strlen(text)});
}

std::string section::read(int fd, std::size_t size) {
  std::array<char, 64> text{};
  const long got = call({.what = verb::read, .fd = fd, .size = size, .result = text.data()});
  return got < 0 ? "failed" : text.data();
}

long section::truncate(int fd, off_t length) {
  return call({.what = verb::ftruncate, .fd = fd, .offset = length});
}

long section::rename(const char* from, const char* to) {
  return call({.what = verb::rename, .path = from, .other = to});
}

long section::on_path(verb what, const char* path) { return call({.what = what, .path = path}); }

off_t section::size_of(const char* path) {
  struct stat status {};
  return call({.what = verb::stat, .path = path, .result = &status}) == 0 ? status.st_size : -1;
}

void any_lock::roll_back(const body& work) {
  fails([&] {
    commit([&](section& tx) {
      work(tx);
      throw failure{};
    });
  });
}

std::ostream& operator<<(std::ostream& out, const lock_kind& kind) { return out << kind.name; }

std::vector<lock_kind> every_kind() {
  using erasure::lock_over;
  return {{"htm_lock", lock_over<txsync::htm_lock>::make},
          {"htm_lock, no_unwind", lock_over<txsync::htm_lock, true>::make},
          {"tml_lock", lock_over<txsync::tml_lock>::make},
          {"mutex_lock", lock_over<txsync::mutex_lock>::make},
          {"cx_lock", lock_over<txsync::cx_lock>::make}};
}

std::unique_ptr<any_lock> make_htm_lock() { return erasure::lock_over<txsync::htm_lock>::make(); }

scratch::scratch(const std::string& parent)
    : previous_(std::filesystem::current_path()),
      path_((parent.empty() ? std::filesystem::temp_directory_path().string() : parent) +
            "/txsync-files-XXXXXX") {
  namespace fs = std::filesystem;
  if (!mkdtemp(path_.data())) throw std::system_error(errno, std::generic_category(), path_);
  fs::current_path(path_);
  fs::create_directory("d");
  fs::create_directory("empty");
  put_file("a", "0123456789");
  put_file("b", "bravo");
  put_file("d/c", "charlie");
  fs::permissions("b", fs::perms::owner_all);
  fs::create_hard_link("a", "twin");
  fs::create_symlink("a", "to_a");
  fs::create_symlink("d/", "to_d");
  fs::create_symlink("d/new", "dangling");
  fs::create_symlink("loop", "loop");
}

scratch::~scratch() {
  std::filesystem::current_path(previous_);
  std::filesystem::remove_all(path_);
}

void put_file(const std::string& path, const std::string& text) { std::ofstream(path) << text; }

std::string contents_of(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

struct stat status_of(const std::string& path) {
  struct stat status {};
  ::lstat(path.c_str(), &status);
  return status;
}

std::string tree(bool with_inodes, const std::string& root) {
  std::set<std::string> paths;
  for (const auto& each : std::filesystem::recursive_directory_iterator(root)) {
    paths.insert(each.path());
  }
  std::ostringstream text;
  for (const std::string& path : paths) {
    const struct stat status = status_of(path);
    text << path << ' ' << std::oct << status.st_mode << std::dec << ' ' << status.st_nlink << ' ';
    if (with_inodes) text << status.st_ino << ' ';
    if (S_ISREG(status.st_mode)) text << contents_of(path);
    if (S_ISLNK(status.st_mode)) text << std::filesystem::read_symlink(path);
    text << '\n';
  }
  return text.str();
}

long open_descriptors() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

}  // namespace txsync_test::files
