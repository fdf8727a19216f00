// The table of steps, and the printer.
#include "generated/program.hpp"

#include <algorithm>
#include <utility>

namespace txsync_test::generated {

std::span<const op_info> every_op() {
  static const std::vector<const char*> places = {"number",   "text",        "polymorphic_base",
                                                  "pmr_text", "padded_base", "list"};
  static const std::vector<const char*> maps = {"hash_map", "map"};
  static const std::vector<const char*> collections = {"counter", "vector",   "priority_queue",
                                                       "set",     "hash_set", "std::multiset"};
  static const std::vector<const char*> endings = {"returns", "throws"};
  // clang-format off
  static const std::vector<op_info> table = {
      {op::section, "section", 60, 14, true, true,
       {"atomically", "no_unwind", "exclusively", "result's copy throws"}},
      {op::hold, "hold", 14, 9, true, false,
       {"lock", "try_lock", "try_lock_for", "lock_shared", "try_lock_shared"}},
      {op::or_else, "or_else", 0, 7, false, true,
       {"plain", "with a void branch", "result's copy throws"}},
      {op::try_catch, "try_catch", 4, 9, false, false},
      {op::log_on_unwind, "destructor_that_locks", 0, 2, false, false},
      {op::raise, "throw", 1, 6, false, true},
      {op::retry, "retry_once", 0, 5, false, false, {"untimed", "timed"}},
      {op::restart, "restart_once", 0, 3, false, false},
      {op::wait_in_section, "wait_tx_once", 0, 2, false, false},
      {op::become_exclusive, "become_exclusive", 0, 2, false, false},
      {op::handlers, "on_commit_and_on_rollback", 0, 10, false, false,
       {"quiet", "on_commit throws", "each runs a section"}},
      {op::validator, "on_validate", 0, 2, false, true, endings},
      {op::open_nested, "open_nested", 0, 2, false, true, endings},
      {op::suspend, "suspend", 0, 1, false, true},
      {op::plain_access, "plain_access", 6, 6, true, false},
      {op::timed_wait, "wait_for_with_guard", 2, 3, true, false},
      {op::wake_waiter, "notify_and_join_waiter", 0, 1, false, false,
       {"under a lock", "before a lock call"}},
      {op::disturb, "disturb", 0, 12, true, false,
       {"restart inner", "restart outermost", "retry_for", "rival holder", "rival section"}},
      {op::load, "load", 0, 8, true, false, places},
      {op::store, "store", 0, 14, true, true, places},
      {op::modify, "modify", 0, 6, true, true, places},
      {op::exchange, "exchange", 0, 3, true, true, places},
      {op::change, "change", 0, 6, true, true, places},
      {op::self_store, "store_to_itself", 0, 2, true, false, places},
      {op::store_moved, "store_moved_argument", 0, 3, true, false},
      {op::replace_object, "destroy_and_make", 0, 4, true, true},
      {op::push, "queue_push", 0, 6, true, true},
      {op::pop, "queue_pop", 0, 5, true, false,
       {"plain", "copy 1 fails once", "copy 2 fails once", "copy 3 fails once"}},
      {op::queue_size, "queue_size", 0, 1, true, false},
      {op::insert, "insert", 0, 5, true, true, maps},
      {op::assign, "insert_or_assign", 0, 3, true, true, maps},
      {op::update, "modify_entry", 0, 2, true, true, maps},
      {op::upsert, "upsert", 0, 2, true, true, maps},
      {op::erase, "erase", 0, 3, true, true, maps},
      {op::erase_if, "erase_if", 0, 1, true, true, maps},
      {op::find, "find", 0, 2, true, true, maps},
      {op::checksum, "for_each", 0, 1, true, false, maps},
      {op::clear, "clear", 0, 1, true, false, maps},
      {op::add_to, "add_to", 0, 10, true, true, collections},
      {op::take_from, "take_from", 0, 5, true, true, collections},
      {op::sum_of, "sum_of", 0, 2, true, false, collections},
  };
  // clang-format on
  return table;
}

std::vector<step> closing_steps() {
  std::vector<step> steps(queue_capacity, {.what = op::pop});
  steps.push_back({.what = op::checksum, .form = 0});
  steps.push_back({.what = op::checksum, .form = 1});
  for (std::size_t form = 0; form < collection_count; ++form) {
    steps.push_back({.what = op::sum_of, .form = form});
  }
  steps.push_back({.what = op::replace_object});
  return steps;
}

namespace {

void print(std::string& out, const std::vector<step>& steps, std::size_t depth) {
  const std::string indent(2 * depth, ' ');
  for (const step& each : steps) {
    const op_info& info = *std::ranges::find(every_op(), each.what, &op_info::what);
    out += indent + "#" + std::to_string(each.id) + " " + info.name;
    if (!info.forms.empty()) out += std::string(" (") + info.forms[each.form] + ")";
    if (info.names_lock) out += std::string(" ") + static_cast<char>('A' + each.lock);
    if (info.has_value) out += " " + std::to_string(each.value);
    if (each.what <= op::log_on_unwind) {
      out += " {\n";
      print(out, each.body, depth + 1);
      if (each.what == op::or_else) {
        out += indent + "} else {\n";
        print(out, each.second_branch, depth + 1);
      }
      out += indent + "}";
    }
    out += "\n";
  }
}

}  // namespace

std::string to_text(const program& whole) {
  constexpr std::array<const char*, backend_count> names = {
      "cx_lock",   "htm_lock", "htm with a small capacity", "tml_lock", "tml that stores first",
      "mutex_lock"};
  std::string out;
  for (std::size_t lock = 0; lock < lock_count; ++lock) {
    out += std::string("  lock ") + static_cast<char>('A' + lock) + ": " +
           names[static_cast<std::size_t>(whole.backends[lock])] + "\n";
  }
  print(out, whole.steps, 1);
  return out;
}

std::string to_text(const event& seen) {
  return (seen.step_id == 0 ? std::string("audit") : "#" + std::to_string(seen.step_id)) + " " +
         seen.what + " " + std::to_string(seen.value);
}

bool remove_step(std::vector<step>& steps, int id, bool keep_body) {
  for (auto each = steps.begin(); each != steps.end(); ++each) {
    if (each->id == id) {
      const std::vector<step> body = std::move(each->body);
      const auto next = steps.erase(each);
      if (keep_body) steps.insert(next, body.begin(), body.end());
      return true;
    }
    if (remove_step(each->body, id, keep_body) || remove_step(each->second_branch, id, keep_body)) {
      return true;
    }
  }
  return false;
}

}  // namespace txsync_test::generated
