# shellcheck shell=bash
# Source this file to get require_packages and its relatives.

# require_packages DEBIAN_PACKAGE...
#
# Where there is apt, installs the packages that are missing, as root or through sudo, and fails
# if it cannot. Elsewhere it only names them: their names differ, so the build has to find out.
require_packages() {
  if ! command -v dpkg-query > /dev/null || ! command -v apt-get > /dev/null; then
    echo "This needs your system's equivalents of these Debian packages: $*" >&2
    return 0
  fi

  local package missing=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2> /dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]})) || return 0

  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  if ((EUID != 0)); then
    if ! command -v sudo > /dev/null; then
      echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    apt=(sudo "${apt[@]}")
  fi

  echo "Installing missing packages: ${missing[*]}" >&2
  # One unreachable source fails the update, yet the others may have all that is needed.
  "${apt[@]}" update >&2 || echo "Could not refresh every package list; trying anyway." >&2
  if ! "${apt[@]}" install -y --no-install-recommends "${missing[@]}" > /dev/null; then
    echo "The installation failed. As root, run: apt-get install ${missing[*]}" >&2
    return 1
  fi
}

# For a caller that has to search the lists before it can name a package.
refresh_package_lists() {
  local apt=(apt-get -qq -o DPkg::Lock::Timeout=300)
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  "${apt[@]}" update >&2 || echo "Could not refresh every package list; trying anyway." >&2
}

# unpack_packages FOLDER DEBIAN_PACKAGE...
#
# Puts the packages' files under FOLDER, unless it exists. Installs nothing.
unpack_packages() {
  [[ ! -d $1 ]] || return 0
  local archive
  rm -rf "$1.partial"
  mkdir -p "$1.partial"
  (cd "$1.partial" && apt-get -qq download "${@:2}")
  for archive in "$1.partial"/*.deb; do dpkg-deb --extract "$archive" "$1.partial"; done
  mv "$1.partial" "$1"
}
