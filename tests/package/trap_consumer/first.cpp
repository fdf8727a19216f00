#include <cstdio>

[[gnu::visibility("default")]] void print_first() { std::puts("first"); }
