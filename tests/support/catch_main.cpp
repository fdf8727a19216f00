// The main() of the Catch2 suites, for an installation of Catch2 2.13 that has none prebuilt.
#define CATCH_CONFIG_MAIN
#include <catch2/catch.hpp>
