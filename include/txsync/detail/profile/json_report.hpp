// The reports for programs: all figures as JSON, and the timeline in the Chrome trace format.
#pragma once

#include <txsync/detail/profile/advice.hpp>

namespace txsync::detail::profile {

/// Builds an object. Keys are the library's own, and every other text passes through json_string.
class json_object {
 public:
  json_object& raw(const char* key, std::string_view json) {
    text_.append(text_.empty() ? "\"" : ",\"").append(key).append("\":").append(json);
    return *this;
  }
  json_object& text(const char* key, std::string_view value) {
    return raw(key, json_string(value));
  }
  json_object& count(const char* key, std::uint64_t value) {
    return raw(key, std::to_string(value));
  }
  json_object& number(const char* key, double value, std::size_t places = 0) {
    return raw(key, decimal(value, places));
  }
  json_object& site(kept_site where) {
    return text("file", file_of(where)).count("line", where.line);
  }
  [[nodiscard]] std::string done() const { return '{' + text_ + '}'; }

 private:
  std::string text_;
};

template <class Range, std::invocable<const typename Range::value_type&> Format>
std::string json_array(const Range& elements, const Format& format) {
  std::string made = "[";
  for (const auto& each : elements) made.append(made.size() == 1 ? "\n" : ",\n") += format(each);
  return made + ']';
}

inline std::string modes_json(const std::uint64_t* values) {
  json_object made;
  for (unsigned mode = 0; mode < mode_count; ++mode) made.count(mode_names[mode], values[mode]);
  return made.done();
}

inline json_object& add_times(json_object& made, const totals& counts) {
  return made.count("waits", counts[stat::waits])
      .number("waiting_ns", counts.waiting)
      .number("mean_ns", counts.mean_time())
      .count("most_inside", counts[stat::most_inside]);
}

inline std::string sections_json(json_object made, const totals& counts) {
  json_object restarts;
  for (unsigned reason = 1; reason < std::size(reason_names); ++reason) {
    restarts.count(reason_names[reason], counts.stats[stat::restarts + reason]);
  }
  const auto lines = [&](stat::index sum, stat::index most) {
    return json_object()
        .number("mean", counts.mean(sum, stat::size_weight), 2)
        .count("most", counts[most])
        .done();
  };
  made.count("commits", counts.commits())
      .raw("commits_by_mode", modes_json(&counts.stats[stat::commits]))
      .raw("restarts", restarts.done())
      .count("exceptions", counts[stat::exceptions])
      .count("conflicts", counts[stat::conflicts])
      .number("wasted_ns", counts.wasted)
      .count("asleep_ns", counts[stat::asleep])
      .raw("lines_read", lines(stat::read_sum, stat::most_read))
      .raw("lines_written", lines(stat::written_sum, stat::most_written));
  return add_times(made, counts).done();
}

inline std::string holders_json(const totals& counts) {
  json_object made;
  made.count("holds", counts.commits()).count("failed_tries", counts[stat::failed_tries]);
  return add_times(made, counts).done();
}

inline std::string touch_json(const touch& side) {
  return json_object()
      .text("address", address_text(side.place))
      .count("size", side.size)
      .text("access", side.stores ? "store" : "load")
      .site(side.site)
      .done();
}

inline std::string block_json(const hot_block& block) {
  const auto kind = [](const sharing& found) {
    const std::string sides =
        found.count == 0 ? "" : touch_json(found.sides[0]) + ',' + touch_json(found.sides[1]);
    return json_object().count("conflicts", found.count).raw("example", '[' + sides + ']').done();
  };
  return json_object()
      .text("address", address_text(block.address))
      .count("size", block.size)
      .count("conflicts", block.conflicts)
      .raw("latest", touch_json(block.latest))
      .raw("false_sharing", kind(block.other_bytes))
      .raw("true_sharing", kind(block.same_bytes))
      .done();
}

inline std::string place_json(const code_place& place) {
  if (place.line != 0) return json_object().site({place.file.c_str(), place.line}).done();
  return place.function.empty() ? "null" : json_object().text("function", place.function).done();
}

inline std::string lock_json(const lock_summary& lock) {
  const auto line_json = [](const line_summary& line) {
    return sections_json(json_object().site(line.site), line.counts);
  };
  return json_object()
      .count("id", lock.number)
      .text("name", lock.name)
      .raw("first_taken", place_json(lock.first_taken))
      .text("address", address_text(lock.address))
      .count("instances", lock.instances)
      .number("waiting_ns", lock.all.waiting)
      .count("most_inside", lock.all[stat::most_inside])
      .count("mode_switches", lock.switches)
      .raw("mode_ns", lock.switches == 0 ? "null" : modes_json(lock.time_in.data()))
      .raw("exclusive_holders", holders_json(lock.exclusive))
      .raw("shared_holders", holders_json(lock.shared))
      .raw("sections", sections_json({}, lock.sections))
      .raw("lines", json_array(lock.lines, line_json))
      .raw("addresses", json_array(lock.blocks, block_json))
      .done();
}

inline std::string dropped_json(const snapshot& run) {
  json_object made;
  for (const shortfall& each : run.dropped) made.count(each.key, each.count);
  return made.done();
}

inline std::string json_report(const snapshot& run) {
  const auto advice_json = [](const advice& each) {
    return json_object()
        .text("kind", each.kind)
        .count("lock", each.lock->number)
        .text("text", each.text)
        .done();
  };
  return json_object()
             .count("version", 1)
             .raw("pid", std::to_string(run.process))
             .number("duration_ns", static_cast<double>(run.length))
             .raw("dropped", dropped_json(run))
             .raw("advice", json_array(advise(run), advice_json))
             .raw("locks", json_array(run.locks, lock_json))
             .done() +
         '\n';
}

inline std::string event_json(const snapshot& run, const timeline_event& event,
                              const std::string& lock) {
  constexpr const char* kinds[] = {"commit", "restart", "exception", "wait",
                                   "retry",  "hold",    "conflict",  "mode"};
  const char* kind = kinds[static_cast<unsigned>(event.kind)];
  json_object made;
  json_object details;
  made.text("cat", kind)
      .raw("pid", std::to_string(run.process))
      .count("tid", event.task)
      .number("ts", static_cast<double>(event.start - run.start) / 1e3, 3);
  if (event.kind == moment::mode) {
    // A counter, which gets a track of its own.
    details.count("mode", event.detail);
    made.text("ph", "C").text("name", lock + " (0 mutex, 1 tml, 2 htm)");
    return made.raw("args", details.done()).done();
  }
  if (event.record->way == way_in::section) details.site(event.record->site);
  if (event.record->way == way_in::shared_holder) details.raw("shared", "true");
  if (event.kind == moment::commit) details.text("mode", mode_names[event.detail]);
  if (event.kind == moment::restart) details.text("cause", reason_names[event.detail]);
  made.text("name", kind + (": " + lock)).raw("args", details.text("lock", lock).done());
  if (event.length == 0) return made.text("ph", "i").text("s", "t").done();
  return made.text("ph", "X").number("dur", static_cast<double>(event.length) / 1e3, 3).done();
}

inline std::string timeline_report(const snapshot& run) {
  std::map<const lock_record*, std::string> names;
  for (const lock_summary& lock : run.locks) {
    names[lock.record] = lock.name.empty() ? lock_text(lock) : lock.name;
  }
  const auto format = [&](const timeline_event& event) {
    return event_json(run, event, names[event.lock]);
  };
  return json_object()
             .text("displayTimeUnit", "ns")
             .raw("otherData", json_object().raw("dropped", dropped_json(run)).done())
             .raw("traceEvents", json_array(run.events, format))
             .done() +
         '\n';
}

}  // namespace txsync::detail::profile
