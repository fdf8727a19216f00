#include <iostream>

void print_second() { std::cout << "second" << std::endl; }
