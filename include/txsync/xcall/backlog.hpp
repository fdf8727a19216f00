// Input that a rolled-back section took from the kernel, kept for the next xCall that reads.
//
// Invariants:
// - A stream's backlog is older than all that the kernel still has for it, and exists only while it
//   is not empty. Only the holder of the stream's input sentinel adds or takes.
// - A backlog belongs to the open file that it came from. An epoll set watches that file without
//   keeping it open, and the kernel empties the set at the last close, however that happens. So a
//   FIFO that is opened again, or a terminal or pipe with a reused inode number, inherits nothing.
#pragma once

#include <cstdio>
#include <cstring>
#include <string_view>

#include <txsync/xcall/sentinel_table.hpp>
#include <txsync/xcall/system.hpp>

namespace txsync::detail {

/// What one read from the kernel gave: bytes, a datagram, an end of file, or an error.
struct input_piece {
  char* data = nullptr;
  std::size_t size = 0;
  int error = 0;
  socklen_t sender_size = 0;
  void* sender = nullptr;
  std::size_t lost = 0;    // bytes of a datagram that did not fit
  int flags = 0;           // recvmsg's msg_flags
  bool is_record = false;  // a datagram or a packet, which one read takes whole or cuts
  bool ends_read = false;  // no read goes on past its last byte, as at the end of a line
};

class TXSYNC_DETAIL_VISIBLE backlog_table {
 public:
  using on_demand = void;
  /// Exact for a stream whose sentinel the caller holds, since that orders the stream's changes.
  [[nodiscard]] bool any() const noexcept { return count_.load(relaxed) != 0; }

  /// Puts a copy of `piece` in front of the stream's backlog, or last. False if memory runs out.
  bool put_back(const sentinel_key& key, int fd, input_piece piece, bool last = false) noexcept {
    const library_call scope;
    void* memory = ::operator new(sizeof(kept) + piece.size + piece.sender_size, std::nothrow);
    if (!memory) return false;
    auto* copy = new (memory) kept{piece, nullptr};
    copy->piece.data = reinterpret_cast<char*>(copy + 1);
    copy->piece.sender = copy->piece.data + piece.size;
    if (piece.size != 0) std::memcpy(copy->piece.data, piece.data, piece.size);
    if (piece.sender_size != 0) std::memcpy(copy->piece.sender, piece.sender, piece.sender_size);

    const list_guard guard(mutex_);
    backlog* stream = *find(key);
    if (!stream) stream = start(key, fd);
    if (!stream) {
      ::operator delete(memory);
      return false;
    }
    kept** link = &stream->first;
    while (last && *link) link = &(*link)->next;
    copy->next = std::exchange(*link, copy);
    return true;
  }

  /// Whether the stream has a backlog. One that an earlier open file left behind is dropped.
  bool has(const sentinel_key& key) noexcept {
    if (!any()) return false;
    const list_guard guard(mutex_);
    backlog** link = find(key);
    if (!*link) return false;
    if (still_open(**link)) return true;
    drop(*link);
    return false;
  }

  /// Calls `use` on the piece `skip` places from the front. It returns how many bytes it has
  /// consumed, or `nothing`; a piece with no bytes left is removed. False if there is no piece.
  template <class Use>
  bool visit(const sentinel_key& key, std::size_t skip, const Use& use) {
    const list_guard guard(mutex_);
    backlog** link = find(key);
    kept* each = *link ? (*link)->first : nullptr;
    for (; each && skip != 0; --skip) each = each->next;
    if (!each) return false;
    const std::size_t used = use(std::as_const(each->piece));
    if (used == nothing) return true;
    each->piece.data += used;
    each->piece.size -= used;
    if (each->piece.size != 0) return true;
    free_own(std::exchange((*link)->first, each->next));
    if (!(*link)->first) drop(*link);
    return true;
  }
  static constexpr std::size_t nothing = ~std::size_t{0};

  /// The child has a copy, as it has of a FILE's buffer, unless a lost thread was changing it.
  void after_fork() noexcept {
    if (!mutex_.reclaim()) return start_afresh(*this);
    // The kernel copies descriptors before memory, so a backlog that began in between has no
    // witness here. Kept, it would later close whatever the child opens under that number.
    // The program's allocator may not be usable yet: hence no drop(), and no sys::fcntl.
    const kept_errno saved;
    for (backlog** link = &first_; *link;) {
      if ((*link)->witness >= 0 && ::fcntl((*link)->witness, F_GETFD) < 0) {
        *link = (*link)->next;
        count_.store(count_.load(relaxed) - 1, relaxed);
      } else {
        link = &(*link)->next;
      }
    }
  }

 private:
  struct kept {
    input_piece piece;
    kept* next;
  };
  struct backlog {
    sentinel_key key;
    int fd;       // through which it was read; that number may since have been closed
    int witness;  // the epoll set; -1 if the file cannot be watched, and then its inode must do
    kept* first;
    backlog* next;
  };

  backlog** find(const sentinel_key& key) noexcept {
    backlog** link = &first_;
    while (*link && !((*link)->key == key)) link = &(*link)->next;
    return link;
  }

  backlog* start(const sentinel_key& key, int fd) noexcept {
    if (count_.load(relaxed) >= sweep_at_) sweep();
    auto* made = new (std::nothrow) backlog{key, fd, -1, nullptr, first_};
    if (!made) return nullptr;
    made->witness = sys::epoll_create();
    if (made->witness >= 0 && sys::epoll_ctl(made->witness, EPOLL_CTL_ADD, fd) != 0) {
      sys::close(std::exchange(made->witness, -1));
    }
    count_.store(count_.load(relaxed) + 1, relaxed);
    return first_ = made;
  }

  /// Drops the backlogs of streams that were closed plainly.
  void sweep() noexcept {
    for (backlog** link = &first_; *link;) {
      if (still_open(**link)) {
        link = &(*link)->next;
      } else {
        drop(*link);
      }
    }
    sweep_at_ = 2 * count_.load(relaxed) + 1;
  }

  void drop(backlog*& link) noexcept {
    const library_call scope;
    backlog* stream = std::exchange(link, link->next);
    while (stream->first) free_own(std::exchange(stream->first, stream->first->next));
    if (stream->witness >= 0) sys::close(stream->witness);
    delete stream;
    count_.store(count_.load(relaxed) - 1, relaxed);
  }

  static bool still_open(const backlog& stream) noexcept {
    const kept_errno saved;
    if (stream.witness < 0 || sys::epoll_ctl(stream.witness, EPOLL_CTL_MOD, stream.fd) == 0) {
      return true;
    }
    // That number is gone, but a duplicate may be left, and then the set still lists the file.
    char text[256];
    std::snprintf(text, sizeof text, "/proc/self/fdinfo/%d", stream.witness);
    const int listing = sys::call([&] { return ::open(text, O_RDONLY | O_CLOEXEC); });
    if (listing < 0) return true;
    const ssize_t size = sys::read(listing, text, sizeof text);
    sys::close(listing);
    return size < 0 || std::string_view(text, static_cast<std::size_t>(size)).find("tfd:") !=
                           std::string_view::npos;
  }

  list_mutex mutex_;
  atomic<std::uint32_t> count_{0};
  std::uint32_t sweep_at_ = 0;
  backlog* first_ = nullptr;
};

inline backlog_table& backlogs() noexcept { return platform::process_state<backlog_table>(); }

}  // namespace txsync::detail
