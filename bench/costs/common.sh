# shellcheck shell=bash
# What bench/instructions and bench/size share. Each defines `usage` and `root` first.

# shellcheck source=cmake/packages.sh
source "${root:?}/cmake/packages.sh"

# Status 1 is kept for a figure over its limit.
fail() {
  echo "bench/${0##*/}: $1" >&2
  exit 2
}

# Sets `include`.
read_arguments() {
  include=$root/include
  while (($#)); do
    case $1 in
      -h | --help) usage && exit ;;
      --include=*) include=${1#*=} ;;
      --include)
        (($# > 1)) || fail "--include needs a directory"
        include=$2
        shift
        ;;
      *) fail "unknown argument '$1'; see --help" ;;
    esac
    shift
  done
  [[ -f $include/txsync/txsync.hpp ]] ||
    fail "--include takes the directory that holds txsync/txsync.hpp, and '$include' does not"
}

# prepare DEBIAN_PACKAGE...
#
# Sets `work` to a directory that lasts as long as the script.
prepare() {
  require_packages g++ "$@" || exit 2
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
}

# compile SOURCE OUTPUT FLAG...
compile() {
  g++ -std=c++20 -O2 -pthread "-I$include" "$root/bench/costs/$1" -o "$work/$2" "${@:3}" ||
    fail "bench/costs/$1 does not build with the headers in $include"
}

exceeded=0

# print_row WHAT FIGURE LIMIT VERDICT
print_row() {
  printf '%-46s %8s %8s  %s\n' "$@" | sed 's/ *$//'
}

# judge WHAT FIGURE [LIMIT]
judge() {
  local verdict=
  if (($# > 2)); then
    verdict="within limit"
    (($2 <= $3)) || verdict="OVER LIMIT" exceeded=$((exceeded + 1))
  fi
  print_row "$1" "$2" "${3:--}" "$verdict"
}

conclude() {
  if ((exceeded)); then
    echo "Figures over their limits: $exceeded."
    exit 1
  fi
  echo "Every limit holds."
}
