// A plugin that leaves an object of its own in the thread's context, for thread exit to destroy.
#include <txsync/metatm.hpp>

extern "C" void use_instructions() {
  using namespace txsync::metatm;
  static long count = 0;
  xbegin();
  xstore(count, xload(count) + 1);
  xend();
}
