# shellcheck shell=bash
# Source this file to get require_packages.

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
