// Modules share locks however they were linked, and a plugin may be closed before its threads exit.
// This file does not use txsync, so that it also serves as an executable without any.
#include <dlfcn.h>

#include <vector>

#include "process/harness.hpp"

// Each executable has those that it was linked with.
#pragma weak backend_of_executable
#pragma weak backend_of_library

namespace txsync_test::process::plugins {

void* load(const char* path) {
  void* plugin = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  expect(plugin != nullptr, "the plugin loads");
  return plugin;
}

backend_finder* finder_in(void* plugin) {
  return reinterpret_cast<backend_finder*>(dlsym(plugin, "backend_of_plugin"));
}

const test_case sharing("sharing", [](char** paths) {
  std::vector<backend_finder*> modules;
  for (backend_finder* linked : {backend_of_executable, backend_of_library}) {
    if (linked) modules.push_back(linked);
  }
  // The state is in use by the time that a plugin comes.
  if (!modules.empty()) check_sharing(*modules.front()(htm), *modules.back()(htm));
  for (; *paths; ++paths) modules.push_back(finder_in(load(*paths)));
  expect(modules.size() > 1, "there are modules to share a lock");
  for (std::size_t each = 1; each < modules.size(); ++each) {
    for (std::size_t index = 0; index < backend_count; ++index) {
      check_sharing(*modules[each - 1](index), *modules[each](index));
    }
  }
});

void use_everything(backend_finder* module) {
  const scratch_pipe channel;
  for (std::size_t index = 0; index < backend_count; ++index) {
    const own_lock lock(*module(index));
    long value = 0;
    lock.atomically([&](handle& tx) {
      tx.add(value, 1);
      tx.write_byte(channel.out(), 'x');
      tx.on_commit([] {});
    });
    lock.lock_shared();
    lock.unlock_shared();
  }
}

// Closes each plugin while a thread that used it lives. The last may have to be really unloaded.
void close_early(char** paths, bool last_unloads) {
  for (; *paths; ++paths) {
    void* plugin = load(*paths);
    flag used;
    flag closed;
    thread_group user([&] {
      if (backend_finder* module = finder_in(plugin)) {
        use_everything(module);
      } else {
        reinterpret_cast<void (*)()>(dlsym(plugin, "use_instructions"))();
      }
      used.set();
      closed.wait();
    });
    used.wait();
    expect(dlclose(plugin) == 0, "the plugin closes");
    if (last_unloads && !paths[1]) {
      expect(!dlopen(*paths, RTLD_NOW | RTLD_NOLOAD), "a plugin that nothing needs is unloaded");
    }
    closed.set();
  }
  if (backend_finder* own = backend_of_executable)
    thread_group([&] { use_everything(own); }).join();
}

const test_case starting("starting", [](char**) {});
const test_case closing("closing", [](char** paths) { close_early(paths, false); });
const test_case unloading("unloading", [](char** paths) { close_early(paths, true); });

}  // namespace txsync_test::process::plugins
