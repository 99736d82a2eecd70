# shellcheck shell=bash
# Shared by the scripts on the user's computer and on the Pi.

NODE_NEEDED=20.19

# Names come from users and from disks, so control characters are not passed to the terminal.
say() { printf '%s\n' "${*//[[:cntrl:]]/?}"; }
step() { say "==> $*"; }
warn() { say "warning: $*" >&2; }

die() {
  say "flash.sh: $*" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

# Takes Node's own form, v20.19.2, or Debian's, 1:20.19.2+dfsg-1.
node_version_suffices() {
  [[ $1 =~ ^(v|[0-9]+:)?([0-9]+)\.([0-9]+) ]] &&
    ((BASH_REMATCH[2] * 1000 + BASH_REMATCH[3] >= ${NODE_NEEDED%.*} * 1000 + ${NODE_NEEDED#*.}))
}

has_node() { has node && node_version_suffices "$(node --version)"; }

# usage: provision_tool PACKAGE_DIRECTORY COMMAND [ARGUMENT...]
provision_tool() { node "$1/dist/firmware/provision/main.js" "${@:2}"; }
