// The public classes' first declarations, which carry what tools need to know of them.
#pragma once

#include <type_traits>

#include <txsync/detail/platform/build_kind.hpp>
#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {

/// Keeps a backend's workings out of its public face.
template <class Backend>
struct engine_for;

template <class Backend>
using engine_of = typename engine_for<Backend>::type;

template <class Backend>
concept lock_backend = requires {
  sizeof(engine_for<Backend>);
};

}  // namespace detail

template <detail::lock_backend Backend>
class TXSYNC_DETAIL_BUILD_TAG basic_cx_lock;

template <detail::lock_backend Backend>
class TXSYNC_DETAIL_BUILD_TAG basic_transaction;

template <class T>
requires std::is_object_v<T>
class TXSYNC_DETAIL_BUILD_TAG var;

}  // namespace txsync
