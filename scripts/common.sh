# shellcheck shell=bash
# Sourced by the checks of the package and the image. They work in $work, on a clone of the last commit.
set -euo pipefail

root=$(git -C "$(dirname "${BASH_SOURCE[0]}")" rev-parse --show-toplevel)
work=$(mktemp -d)
unset "${!PHASEMEND_@}" PYTHONPATH

clean_up() {
  jobs -pr | xargs -r kill || true
  wait
  rm -rf --one-file-system "$work"
}
trap clean_up EXIT

step() { printf '\n-- %s\n' "$*"; }

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# Shows a command's output only if it fails.
quietly() {
  "$@" >"$work/quiet.log" 2>&1 || {
    cat "$work/quiet.log" >&2
    fail "$*"
  }
}

git clone --quiet "$root" "$work/source"
cd "$work"
