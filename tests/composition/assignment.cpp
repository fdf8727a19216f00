// A store is an assignment, for the standard library's types and the language's corners.
#include <ucontext.h>

#include <any>
#include <complex>
#include <deque>
#include <filesystem>
#include <list>
#include <map>
#include <memory_resource>
#include <mutex>
#include <queue>
#include <set>
#include <unordered_map>
#include <variant>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"

namespace txsync_test::composition::assignment {
namespace {

// The handle of one backend serves here, since they share everything past the barrier. The test of
// every backend below checks that.
using lock_type = txsync::htm_lock;
using handle = lock_type::transaction;

void commit(const std::function<void(handle&)>& body) { lock_type().atomically(body); }

void roll_back(const std::function<void(handle&)>& body) {
  REQUIRE(fails([&] {
    commit([&](handle& tx) {
      body(tx);
      throw failure{};
    });
  }));
}

const std::string first_text(40, 'a');
const std::string second_text(50, 'b');

// Each sample makes the old value (0) and the new one (1), and describes a value.
template <class T>
struct sample;

template <class T>
requires std::ranges::range<T> && std::same_as < std::ranges::range_value_t<T>,
int > struct sample<T> {
  static T make(int which) { return which == 0 ? T{1, 2} : T{3, 4, 5}; }
  static std::vector<int> describe(const T& value) { return {value.begin(), value.end()}; }
};

#define TXSYNC_TEST_SAMPLE(type, old_value, new_value, description)                        \
  template <>                                                                              \
  struct sample<type> {                                                                    \
    static type make(int which) { return which == 0 ? type(old_value) : type(new_value); } \
    static auto describe(const type& value) { return description; }                        \
  }

struct with_const {
  const int id;
  std::string name = first_text;
  explicit with_const(int number) : id(number) {}
};

int first_number = 1;
int second_number = 2;
struct with_reference {
  int& number;
  std::string name = first_text;
  explicit with_reference(int& referent) : number(referent) {}
};

using text_or_number = std::variant<int, std::string>;
using dictionary = std::map<int, std::string>;
using hashed = std::unordered_map<int, std::string>;
using constant_elements = std::vector<with_const>;
using constant_pmr_elements = std::pmr::vector<with_const>;
using callable = std::function<int()>;

TXSYNC_TEST_SAMPLE(std::string, "short", second_text, value);
TXSYNC_TEST_SAMPLE(std::pmr::string, first_text, second_text, std::string(value));
TXSYNC_TEST_SAMPLE(std::optional<std::string>, std::nullopt, second_text, value.value_or("none"));
TXSYNC_TEST_SAMPLE(text_or_number, 1, second_text, value.index());
TXSYNC_TEST_SAMPLE(std::any, 1, second_text, std::string(value.type().name()));
TXSYNC_TEST_SAMPLE(
    callable, [] { return 1; }, [] { return 2; }, value());
TXSYNC_TEST_SAMPLE(std::shared_ptr<int>, new int(1), new int(2), *value);
TXSYNC_TEST_SAMPLE(std::filesystem::path, "/a/b", second_text, value.string());
TXSYNC_TEST_SAMPLE(std::queue<int>, std::deque<int>(1), std::deque<int>(2), value.size());
TXSYNC_TEST_SAMPLE(std::complex<double>, 1.0, 2.0, value.real());
TXSYNC_TEST_SAMPLE(dictionary, dictionary{}, (dictionary{{1, "x"}}), value.size());
TXSYNC_TEST_SAMPLE(hashed, hashed{}, (hashed{{1, "x"}}), value.size());
TXSYNC_TEST_SAMPLE(with_const, 1, 2, value.id);
TXSYNC_TEST_SAMPLE(with_reference, first_number, second_number, &value.number);
TXSYNC_TEST_SAMPLE(constant_elements, constant_elements{}, constant_elements(1, with_const(1)),
                   value.size());
TXSYNC_TEST_SAMPLE(constant_pmr_elements, constant_pmr_elements{},
                   constant_pmr_elements(1, with_const(1)), value.size());

using sampled_types =
    std::tuple<std::string, std::pmr::string, std::vector<int>, std::pmr::vector<int>,
               std::deque<int>, std::list<int>, std::set<int>, std::queue<int>, dictionary, hashed,
               std::optional<std::string>, text_or_number, std::any, callable, std::shared_ptr<int>,
               std::filesystem::path, std::complex<double>, with_const, with_reference,
               constant_elements, constant_pmr_elements>;

TEMPLATE_LIST_TEST_CASE("a store assigns, and a rollback restores the place and a moved source",
                        "[assignment]", sampled_types) {
  using kind = sample<TestType>;
  const auto old_value = kind::describe(kind::make(0));
  const auto new_value = kind::describe(kind::make(1));
  TestType place = kind::make(0);
  TestType source = kind::make(1);
  roll_back([&](handle& tx) {
    tx.store(place, source);
    tx.store(place, tx.view(place));
    tx.modify(place, [](TestType&) {});
    tx.store(place, std::move(source));
  });
  CHECK(kind::describe(place) == old_value);
  CHECK(kind::describe(source) == new_value);
  commit([&](handle& tx) {
    tx.store(place, std::move(source));
    tx.store(place, std::move(place));
  });
  CHECK(kind::describe(place) == new_value);
}

struct shape {
  shape() = default;
  shape(const shape&) = default;
  shape(shape&&) noexcept = default;
  shape& operator=(const shape&) = default;
  virtual ~shape() = default;
  [[nodiscard]] virtual int sides() const { return 0; }
  std::string colour = first_text;
};

struct square : shape {
  [[nodiscard]] int sides() const override { return 4; }
  std::string label = first_text;
};

struct padded {
  padded() = default;
  explicit padded(long number) : big(number) {}
  long big = 0;
  char small = 0;
};
struct derived_neighbour : padded {
  char neighbour = 0;
};
struct member_neighbour {
  [[no_unique_address]] padded first;
  char neighbour = 0;
};
struct nothing {};
struct empty_neighbour {
  [[no_unique_address]] nothing first;
  char neighbour = 0;
};
static_assert(sizeof(derived_neighbour) == sizeof(padded) && sizeof(empty_neighbour) == 1);

TEMPLATE_LIST_TEST_CASE("a store keeps the dynamic type, the allocator and the neighbours",
                        "[assignment]", all_locks) {
  const bool commits = GENERATE(false, true);
  CAPTURE(commits);
  std::pmr::monotonic_buffer_resource own;
  std::pmr::monotonic_buffer_resource foreign;
  const auto figure = std::make_unique<square>();
  shape red;
  red.colour = second_text;
  std::pmr::string text(first_text, &own);
  derived_neighbour derived;
  member_neighbour member;
  empty_neighbour empty;
  const bool failed = fails([&] {
    TestType().atomically([&](auto& tx) {
      tx.store(static_cast<shape&>(*figure), red);
      tx.store(text, std::pmr::string(second_text, &foreign));
      tx.modify(text, [](std::pmr::string& copy) { copy += '!'; });
      tx.store(static_cast<padded&>(derived), padded(5));
      tx.store(member.first, padded(5));
      tx.store(empty.first, nothing{});
      derived.neighbour = member.neighbour = empty.neighbour = 9;
      if (!commits) throw failure{};
    });
  });
  CHECK(failed == !commits);
  CHECK(figure->sides() == 4);
  CHECK(figure->label == first_text);
  CHECK(figure->colour == (commits ? second_text : first_text));
  CHECK(text.get_allocator().resource() == &own);
  CHECK(std::string(text) == (commits ? second_text + '!' : first_text));
  CHECK(derived.big + member.first.big == (commits ? 10 : 0));
  CHECK(derived.neighbour + member.neighbour + empty.neighbour == 27);
}

template <class T, bool OnCopy, bool OnMove>
struct numbered_allocator {
  using value_type = T;
  using propagate_on_container_copy_assignment = std::bool_constant<OnCopy>;
  using propagate_on_container_move_assignment = std::bool_constant<OnMove>;
  template <class Other>
  struct rebind {
    using other = numbered_allocator<Other, OnCopy, OnMove>;
  };
  T* allocate(std::size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* block, std::size_t count) { std::allocator<T>().deallocate(block, count); }
  bool operator==(const numbered_allocator&) const = default;
  int number = 0;
};

using allocators =
    std::tuple<numbered_allocator<int, false, false>, numbered_allocator<int, false, true>,
               numbered_allocator<int, true, false>, numbered_allocator<int, true, true>>;

TEMPLATE_LIST_TEST_CASE("a store propagates an allocator as assignment does", "[assignment]",
                        allocators) {
  using numbers = std::vector<int, TestType>;
  const bool moves = GENERATE(false, true);
  const numbers source({3, 4}, TestType{2});
  const auto copy = [&] { return numbers(source, TestType{2}); };
  const auto store = [&](numbers& place) {
    return [&](handle& tx) { moves ? tx.store(place, copy()) : tx.store(place, source); };
  };
  numbers plain({1}, TestType{1});
  numbers place({1}, TestType{1});
  roll_back(store(place));
  CHECK((place == plain && place.get_allocator() == plain.get_allocator()));
  commit(store(place));
  moves ? plain = copy() : plain = source;
  CHECK((place == plain && place.get_allocator() == plain.get_allocator()));
}

TEST_CASE("a value may point into its place", "[assignment]") {
  std::string text = "small";
  std::optional<std::string> wrapped = first_text;
  const auto body = [&](handle& tx) {
    tx.store(text, tx.view(text).c_str() + 1);
    tx.store(wrapped, std::move(*wrapped));
  };
  roll_back(body);
  CHECK(text == "small");
  CHECK(wrapped == first_text);
  commit(body);
  CHECK(text == "mall");
  CHECK(wrapped == first_text);
}

// Assignment leaves its identity alone, and a move takes it along.
struct observed {
  observed() = default;
  observed(observed&&) noexcept = default;
  observed& operator=(observed&& other) noexcept {
    value = other.value;
    return *this;
  }
  std::vector<int> observers;
  int value = 0;
};

struct temperature {
  temperature(double degrees) : value(degrees) {}  // NOLINT(google-explicit-constructor)
  temperature& operator=(double degrees) {
    value = degrees;
    return *this;
  }
  char unit = 'C';
  double value;
};

TEST_CASE("a store keeps what the type's own assignment keeps", "[assignment]") {
  observed place;
  place.observers = {7};
  temperature outside = 1.0;
  outside.unit = 'F';
  int referent = 1;
  int other = 2;
  std::tuple<int&, std::string> tied(referent, first_text);
  const auto body = [&](handle& tx) {
    observed changed;
    changed.value = 5;
    tx.store(place, std::move(changed));
    tx.store(outside, 2.0);
    tx.store(tied, std::tuple<int&, std::string>(other, second_text));
  };
  roll_back(body);
  CHECK((place.value == 0 && outside.value == 1.0 && referent == 1));
  commit(body);
  CHECK((place.value == 5 && outside.value == 2.0 && referent == 2));
  CHECK((place.observers.size() == 1 && outside.unit == 'F' && &std::get<0>(tied) == &referent));
}

struct pimpl {
  explicit pimpl(int number) : state(std::make_unique<int>(number)) {}
  pimpl(const pimpl& other) : pimpl(*other.state) {}
  pimpl(pimpl&&) noexcept = default;
  pimpl& operator=(const pimpl& other) {
    *state = *other.state;
    return *this;
  }
  std::unique_ptr<int> state;
};

struct named {
  named(std::string own, int number) : name(std::move(own)), value(number) {}
  named(named&&) noexcept = default;
  named& operator=(named&& other) noexcept {
    const std::lock_guard held(guard);
    value = other.value;
    return *this;
  }
  static inline txsync::cx_lock guard;
  std::string name;
  int value;
};

struct tagged : std::pmr::vector<int> {
  using std::pmr::vector<int>::vector;
  int tag = 0;
};

// The library must not take these for its own.
[[maybe_unused]] void move_back(pimpl& /*target*/, pimpl& /*source*/) {}
[[maybe_unused]] void refill(named& /*target*/, named& /*source*/) {}

TEST_CASE("a store suits classes with assignments and constructors of their own", "[assignment]") {
  pimpl hidden(1);
  named entry(first_text, 1);
  named source(second_text, 2);
  tagged path;
  path.tag = 7;
  shape base;
  const square constant;
  const auto body = [&](handle& tx) {
    tx.store(hidden, pimpl(2));
    tx.store(entry, std::move(source));
    tx.modify(path, [](tagged& copy) { copy.push_back(1); });
    tx.store(base, static_cast<const square&&>(constant));
    if (tx.status().attempt == 1) tx.restart();
  };
  roll_back(body);
  CHECK((*hidden.state == 1 && entry.value == 1 && path.empty()));
  commit(body);
  CHECK((*hidden.state == 2 && entry.value == 2 && path.size() == 1));
  CHECK((entry.name == first_text && path.tag == 7));
}

TEST_CASE("a base that has no assignment is refused", "[assignment]") {
  struct fixed {
    fixed() = default;
    fixed(fixed&&) noexcept = default;
    virtual ~fixed() = default;
  };
  struct derived : fixed {};
  derived whole;
  CHECK_THROWS_AS(commit([&](handle& tx) { tx.store(static_cast<fixed&>(whole), fixed()); }),
                  txsync::usage_error);
}

TEMPLATE_LIST_TEST_CASE("a restart refills a moved argument, converted or not", "[assignment]",
                        all_locks) {
  std::string same;
  std::optional<std::unique_ptr<int>> wrapped;
  std::variant<int, std::unique_ptr<int>> either;
  std::unique_ptr<shape> base;
  std::filesystem::path path;
  callable function;
  [&](std::string text, std::unique_ptr<int> one, std::unique_ptr<int> two,
      std::unique_ptr<square> figure, std::string name, auto closure) {
    TestType lock;
    lock.atomically([&](auto& tx) {
      tx.store(same, std::move(text));
      tx.store(wrapped, std::move(one));
      tx.store(either, std::move(two));
      tx.store(path, std::move(name));
      tx.store(function, std::move(closure));
      lock.atomically([&](auto& child) {
        child.store(base, std::move(figure));
        if (child.status().attempt == 1) child.restart();
      });
      if (tx.status().attempt == 1) tx.restart();
    });
  }(first_text, std::make_unique<int>(1), std::make_unique<int>(2), std::make_unique<square>(),
    second_text, [digits = std::vector<int>(3)] { return static_cast<int>(digits.size()); });
  CHECK(same == first_text);
  CHECK((wrapped && *wrapped && std::get<1>(either) && base));
  CHECK(path == second_text);
  CHECK(function() == 3);
}

TEST_CASE("a rollback leaves a source on the heap alone, which may be gone", "[assignment]") {
  std::string place = first_text;
  roll_back(
      [&](handle& tx) { tx.store(place, std::move(*std::make_unique<std::string>(50, 'b'))); });
  CHECK(place == first_text);
}

#if !defined(TXSYNC_DETAIL_ASAN) && !defined(TXSYNC_DETAIL_TSAN)  // which must be told of a switch
void run_on(std::vector<char>& stack, const std::function<void()>& work) {
  static thread_local const std::function<void()>* next = nullptr;
  next = &work;
  ucontext_t back{};
  ucontext_t there{};
  getcontext(&there);
  there.uc_stack = {stack.data(), 0, stack.size()};
  there.uc_link = &back;
  makecontext(
      &there, [] { (*next)(); }, 0);
  swapcontext(&back, &there);
}

TEMPLATE_LIST_TEST_CASE("a rollback undoes what a callee stored from a stack of its own",
                        "[assignment]", all_locks) {
  // One block, so that the data lies between the two stacks whichever way they are used.
  struct memory {
    std::vector<char> low = std::vector<char>(100'000);
    std::unique_ptr<long> number = std::make_unique<long>(1);
    std::unique_ptr<std::string> text = std::make_unique<std::string>(first_text);
    std::vector<char> high = std::vector<char>(100'000);
  } heap;
  const auto section = [&] {
    fails([&] {
      TestType().atomically([&](auto& tx) {
        std::string local = first_text;
        run_on(heap.low, [&] {
          tx.store(*heap.number, 2);
          tx.store(*heap.text, second_text);
          tx.store(local, second_text);
        });
        throw failure{};
      });
    });
  };
  GENERATE(false, true) ? run_on(heap.high, section) : section();
  CHECK(*heap.number == 1);
  CHECK(*heap.text == first_text);
}
#endif

}  // namespace
}  // namespace txsync_test::composition::assignment
