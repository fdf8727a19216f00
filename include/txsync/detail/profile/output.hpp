// Where and when the reports are written. A report that cannot go where it should goes to stderr.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdio>

#ifdef _WIN32
#include <process.h>
#else
#include <pthread.h>
#include <unistd.h>
#endif

#include <txsync/detail/profile/json_report.hpp>
#include <txsync/detail/profile/origins.hpp>
#include <txsync/detail/profile/text_report.hpp>
#include <txsync/detail/section/errors.hpp>

namespace txsync::detail::profile {

inline long process_id() noexcept {
#ifdef _WIN32
  return _getpid();
#else
  return getpid();
#endif
}

struct TXSYNC_DETAIL_VISIBLE first_process {
  atomic<long> id{0};
};

inline bool is_forked() noexcept {
  return platform::process_state<first_process>().id.load(relaxed) != process_id();
}

struct output {
  std::string (*format)(const snapshot&) = text_report;
  std::string path;               // empty for stderr
  const char* problem = nullptr;  // why `path` is not understood
};

/// `in_child` puts the process's number into a path that lacks it, to spare the parent's file.
inline output parse_output(std::string_view text, long process, bool in_child) {
  if (text == "stderr") return {};
  output made;
  std::string_view ending;
  if (text.ends_with(ending = ".trace.json") || text.ends_with(ending = ".trace")) {
    made.format = timeline_report;
  } else if (text.ends_with(ending = ".json")) {
    made.format = json_report;
  } else if (!text.ends_with(ending = ".txt")) {
    return {text_report, std::string(text),
            "give stderr, none, or a path that ends in .txt, .json or .trace.json"};
  }
  const std::string_view stem = text.substr(0, text.size() - ending.size());
  for (std::size_t index = 0; index < stem.size(); ++index) {
    if (stem[index] != '%' && stem[index] != '\0') {
      made.path += stem[index];
    } else if (stem.substr(index, 2) == "%p") {
      made.path += std::to_string(process);
      in_child = false;
      ++index;
    } else if (stem.substr(index++, 2) == "%%") {
      made.path += '%';
    } else {
      return {made.format, std::string(text),
              "a path may have %p for the process's number and %% for a percent sign, and no NUL"};
    }
  }
  if (in_child) made.path += '.' + std::to_string(process);
  made.path += ending;
  return made;
}

inline bool put(std::FILE* file, const std::string& text) {
  return std::fwrite(text.data(), 1, text.size(), file) == text.size() && std::fflush(file) == 0;
}

/// Returns why it failed, or null.
inline const char* write_file(const std::string& path, const std::string& text) {
  std::FILE* file = std::fopen(path.c_str(), "wb");
  if (!file) return std::strerror(errno);
  const char* problem = put(file, text) ? nullptr : std::strerror(errno);
  if (std::fclose(file) != 0 && !problem) problem = std::strerror(errno);
  return problem;
}

inline bool write_output(const output& target, const snapshot& run) {
  const std::string text = target.format(run);
  if (target.path.empty()) return put(stderr, text);
  const char* problem = target.problem ? target.problem : write_file(target.path, text);
  if (!problem) return true;
  put(stderr, "txsync: cannot write the profile to \"" + printable(target.path) + "\": " + problem +
                  ". It follows here instead.\n");
  put(stderr, text);
  return false;
}

/// While it lives the thread's own lock calls, which are those of its allocator, are not counted.
class unobserved {
 public:
  unobserved() noexcept : before_(std::exchange(this_thread(), {})) { this_thread().muted = true; }
  unobserved(const unobserved&) = delete;
  unobserved& operator=(const unobserved&) = delete;
  ~unobserved() { this_thread() = before_; }

 private:
  thread_profile before_;
};

inline bool write_outputs(std::string_view list, bool at_exit) {
  const unobserved quiet;
  if (const char* given = std::getenv("TXSYNC_PROFILE_OUTPUT"); given && list.empty()) list = given;
  if (list == "none") return true;
  std::vector<output> targets;
  bool wants_events = false;
  while (!list.empty()) {
    const std::string_view text = list.substr(0, list.find(','));
    list.remove_prefix((std::min)(text.size() + 1, list.size()));
    if (text.empty()) continue;
    targets.push_back(parse_output(text, process_id(), is_forked()));
    wants_events = wants_events || targets.back().format == timeline_report;
  }
  if (targets.empty()) targets.emplace_back();

  snapshot run = take_snapshot(wants_events);
  run.process = process_id();
  if (at_exit && is_forked() && run.locks.empty()) return true;
  find_origins(run);
  bool written = true;
  for (const output& target : targets) written = write_output(target, run) && written;
  return written;
}

inline void write_at_exit() noexcept {
  guarded([] { write_outputs({}, true); },
          [] { return std::fputs("txsync: no memory to write the profile\n", stderr), true; });
}

/// In a child that has just been forked, and so has one thread: forgets what the parent counted.
inline void start_afresh() noexcept {
  const nanos time = platform::now();
  books().start.store(time, relaxed);
  // A mutex's holder may not have come along. Taking the mutexes before the fork instead would
  // deadlock with a fork handler of the program's own that uses a lock.
  new (&locks().mutex) list_mutex;
  for (book* each = books().first.load(relaxed); each; each = each->next) {
    for (std::uint32_t index = 0; index < each->records_used.load(relaxed); ++index) {
      for (tally& count : each->records[index].stats) count.set(0);
    }
    new (&each->blocks_mutex) list_mutex;
    for (hot_block& block : each->blocks) {
      if (block.lock) block = {};
    }
    each->events_used.store(0, relaxed);
    for (tally* count : {&each->dropped_calls, &each->dropped_events, &each->dropped_conflicts,
                         &each->cut_traces}) {
      count->set(0);
    }
  }
  for (std::size_t index = 0; index < locks().size(); ++index) {
    lock_record& record = locks().at(index);
    record.switches.set(0);
    record.mode_since.set(static_cast<std::uint64_t>(time));
    for (tally& span : record.time_in) span.set(0);
  }
}

/// Once a process, however many shared libraries call it.
inline bool install() noexcept {
  long nobody = 0;
  atomic<long>& first = platform::process_state<first_process>().id;
  if (!first.compare_exchange_strong(nobody, process_id(), relaxed)) return true;
  books().start.store(platform::now(), relaxed);
#ifndef _WIN32
  pthread_atfork(nullptr, nullptr, start_afresh);
#endif
  return std::atexit(write_at_exit) == 0;
}

}  // namespace txsync::detail::profile
