// Picks each kind of policy out of a list in any order, and rejects a list that makes no sense.
#pragma once

#include <type_traits>

#include <txsync/detail/adapt/tuner.hpp>
#include <txsync/policy/arbitration.hpp>
#include <txsync/policy/backoff.hpp>
#include <txsync/policy/capacity.hpp>
#include <txsync/policy/contention.hpp>
#include <txsync/policy/granularity.hpp>
#include <txsync/policy/order.hpp>
#include <txsync/policy/priority.hpp>

namespace txsync::detail {

enum class policy_kind {
  unknown,
  contention,
  backoff,
  arbitration,
  granularity,
  capacity,
  order,
  tuner
};

template <class Policy>
constexpr policy_kind kind_of() noexcept {
  if constexpr (!std::is_class_v<Policy>) {
    return policy_kind::unknown;
  } else if constexpr (std::is_base_of_v<backoff_policy, Policy>) {
    return policy_kind::backoff;
  } else if constexpr (std::is_base_of_v<arbitration_policy, Policy>) {
    return policy_kind::arbitration;
  } else if constexpr (std::is_base_of_v<granularity_policy, Policy>) {
    return policy_kind::granularity;
  } else if constexpr (std::is_base_of_v<capacity_policy, Policy>) {
    return policy_kind::capacity;
  } else if constexpr (std::is_base_of_v<order_policy, Policy>) {
    return policy_kind::order;
  } else if constexpr (std::is_base_of_v<tuner_policy, Policy>) {
    return policy_kind::tuner;
  } else {
    return contention::policy<Policy> ? policy_kind::contention : policy_kind::unknown;
  }
}

template <policy_kind Kind, class... Policies>
inline constexpr int count_of = (0 + ... + (kind_of<Policies>() == Kind ? 1 : 0));

template <policy_kind Kind, class First, class... Rest>
struct first_of : std::conditional_t<kind_of<First>() == Kind, std::type_identity<First>,
                                     first_of<Kind, Rest...>> {};
template <policy_kind Kind, class Default>
struct first_of<Kind, Default> : std::type_identity<Default> {};

template <class... Policies>
void check_policies() {
  static_assert(
      count_of<policy_kind::unknown, Policies...> == 0,
      "txsync: unknown policy. Name one from contention::, backoff::, arbitration::, "
      "order::, granularity<> or capacity<>, or a type that satisfies contention::policy");
  static_assert(count_of<policy_kind::contention, Policies...> <= 1 &&
                    count_of<policy_kind::backoff, Policies...> <= 1 &&
                    count_of<policy_kind::arbitration, Policies...> <= 1 &&
                    count_of<policy_kind::granularity, Policies...> <= 1 &&
                    count_of<policy_kind::capacity, Policies...> <= 1 &&
                    count_of<policy_kind::order, Policies...> <= 1,
                "txsync: repeated policy. Name at most one of each kind");
}

template <class... Policies>
struct policy_set {
  static_assert(instantiated<check_policies<Policies...>>);

  template <policy_kind Kind, class Default>
  using pick = typename first_of<Kind, Policies..., Default>::type;

  using contention_type = pick<policy_kind::contention, contention::size_matters>;
  using backoff_type = pick<policy_kind::backoff, backoff::exponential>;
  using arbitration_type = pick<policy_kind::arbitration, arbitration::fair>;
  using granularity_type = pick<policy_kind::granularity, granularity<64>>;
  using order_type = pick<policy_kind::order, order::drain_first>;
  using capacity_type = pick<policy_kind::capacity, unlimited_capacity>;
};

}  // namespace txsync::detail
