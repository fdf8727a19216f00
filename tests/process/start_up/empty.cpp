// All of its work is done by the constructors of the libraries that it is linked to.
int main() {}
