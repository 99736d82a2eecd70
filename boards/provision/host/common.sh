# shellcheck shell=bash
# Shared by the commands of flash.sh. This file, pi.sh and radio.sh keep to the bash 3.2 of macOS.

# shellcheck source=boards/provision/common.sh
source "$PROJECT/boards/provision/common.sh"

DRY_RUN=false

bad_usage() {
  say "flash.sh: $* (see flash.sh ${COMMAND:+$COMMAND }--help)" >&2
  exit 2
}

# Calls the command's `on_option NAME VALUE` for each option, and `on_operand VALUE` for the rest.
# usage: parse_arguments 'OPTIONS WITH A VALUE' 'OPTIONS WITHOUT' ARGUMENT...
parse_arguments() {
  local valued=" $1 " flags=" $2 " name
  shift 2
  while (($# > 0)); do
    name=${1%%=*}
    if [[ $1 == -h || $1 == --help ]]; then
      usage
      exit 0
    elif [[ $1 == --dry-run ]]; then
      DRY_RUN=true
    elif [[ $1 != -* ]]; then
      on_operand "$1"
    elif [[ $flags == *" $1 "* ]]; then
      on_option "$1" ''
    elif [[ $valued != *" $name "* ]]; then
      bad_usage "unknown option: $name"
    elif [[ $1 == *=?* ]]; then
      on_option "$name" "${1#*=}"
    elif [[ $1 == "$name" && -n ${2-} && $2 != --* ]]; then
      on_option "$1" "$2"
      shift
    else
      bad_usage "$name needs a value"
    fi
    shift
  done
}

# usage: need COMMAND DEBIAN_PACKAGE
need() { has "$1" || die "$1 is not installed: on Debian, run sudo apt-get install $2"; }

# The installed package comes compiled; a clone has the sources.
build_project() {
  has_node || die "this computer needs Node $NODE_NEEDED or newer: see https://nodejs.org"
  [[ -f $PROJECT/scripts/build.js ]] || return 0
  step 'Building wavekey'
  node "$PROJECT/scripts/build.js" || die 'the build failed'
}

tool() { provision_tool "$PROJECT" "$@"; }

# Sets WORK to a private directory, which may hold secrets and goes when the command ends.
make_work_directory() {
  WORK=$(mktemp -d "${TMPDIR:-/tmp}/wavekey.XXXXXX")
  trap 'rm -rf "$WORK"' EXIT
}

# Packs the release and the config, if one is given, into $WORK/bundle.tar.gz.
make_bundle() {
  step 'Packing the release'
  tool bundle "$WORK/bundle" ${1:+"$1"}
  COPYFILE_DISABLE=1 tar -czf "$WORK/bundle.tar.gz" -C "$WORK/bundle" .
}

# Ends a dry run with one line for each step that it leaves out.
stop_if_dry_run() {
  $DRY_RUN || return 0
  local line
  step 'Dry run. The real one would:'
  for line in "$@"; do say "    $line"; done
  exit 0
}
