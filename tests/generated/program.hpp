// A generated program is a tree of steps over a few locks, each of which has the same set of data.
//
// To add a step: name it in `op`, give it a row in program.cpp, and give it a case in model.cpp and
// interpreter.cpp. A step that only accesses data has its cases in model_data.hpp and data.hpp
// instead.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

namespace txsync_test::generated {

inline constexpr std::size_t lock_count = 3;
inline constexpr std::size_t queue_capacity = 3;

enum class backend_kind { adaptive, htm, small_htm, tml, store_first, mutex };
inline constexpr std::size_t backend_count = 6;

enum class op {
  // Steps with a body.
  section,
  hold,
  or_else,
  try_catch,
  log_on_unwind,
  // Control.
  raise,
  retry,
  restart,
  wait_in_section,
  become_exclusive,
  handlers,
  validator,
  open_nested,
  suspend,
  // Code that knows nothing of sections.
  plain_access,
  timed_wait,
  wake_waiter,
  // Forces a restart that must not change the outcome.
  disturb,
  // Data.
  load,
  store,
  modify,
  exchange,
  change,
  self_store,
  store_moved,
  replace_object,
  push,
  pop,
  queue_size,
  insert,
  assign,
  update,
  upsert,
  erase,
  erase_if,
  find,
  checksum,
  clear,
  // The other containers: see collections.hpp.
  add_to,
  take_from,
  sum_of,
};

// The forms of the steps, in the order of their names in program.cpp.
enum class section_form { unwinding, jumping, exclusive, fragile_result };
enum class hold_form { lock, try_lock, try_lock_for, lock_shared, try_lock_shared };
enum class or_else_form { plain, with_void_branch, fragile_result };
enum class retry_form { untimed, timed };
enum class handler_form { quiet, throwing, with_section };
enum class ending { returns, throws };
enum class wake_form { under_lock, before_lock };
enum class disturbance { restart_inner, restart_outer, retry_for, rival_holder, rival_section };
enum class place { number, text, polymorphic_base, pmr_text, padded_base, list };
enum class map_kind { hashed, ordered };
enum class collection { counter, vector, priority_queue, set, hash_set, standard_multiset };
inline constexpr std::size_t place_count = 6;
inline constexpr std::size_t collection_count = 6;

struct step {
  op what = op::load;
  int id = 0;
  std::size_t lock = 0;
  std::size_t form = 0;
  long value = 0;
  std::vector<step> body{};
  std::vector<step> second_branch{};

  template <class Form>
  [[nodiscard]] Form as() const {
    return static_cast<Form>(form);
  }
  [[nodiscard]] bool holds_shared() const { return as<hold_form>() >= hold_form::lock_shared; }
  [[nodiscard]] long key() const { return value % 6; }
};

struct program {
  std::array<backend_kind, lock_count> backends{};
  std::vector<step> steps;
};

// What the generator and the printer know of a kind of step.
struct op_info {
  op what;
  const char* name;
  unsigned weight_outside;  // how often it is chosen where no section is open
  unsigned weight_inside;
  bool names_lock;
  bool has_value;
  std::vector<const char*> forms{};
};

std::span<const op_info> every_op();

// One thing that a run observed. Step 0 stands for the audits between the top-level steps.
struct event {
  int step_id;
  const char* what;
  long value;
};
using trace = std::vector<event>;

// The exception that programs throw, and the codes under which a trace records the others.
struct planned_error {
  long code;
};
inline constexpr long usage_error_code = -1;
inline constexpr long late_error_after_commit = -2;
inline constexpr long late_error_after_rollback = -3;

// What the variable that `store_moved` moves from holds at the start of a top-level step.
inline long argument_of(const step& top) { return 1000 + top.id; }

// Sums up a sequence so that its order counts.
inline long fold(long so_far, long next) { return (so_far * 53 + next) % 1'000'003; }

// The steps that show what a lock's containers hold at the end of a program.
std::vector<step> closing_steps();

std::string to_text(const program& whole);
std::string to_text(const event& seen);

// Removes the step with this number. With `keep_body`, its body takes its place.
bool remove_step(std::vector<step>& steps, int id, bool keep_body);

}  // namespace txsync_test::generated
