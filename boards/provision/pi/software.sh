# shellcheck shell=bash
# Installs Node, a release and its dependencies. None of this touches the running release.

apt_updated=false
apt_get() { DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300 "$@"; }

# usage: update_apt WHAT_IS_NEEDED
update_apt() {
  $apt_updated && return
  has apt-get || die "the Pi lacks $1, and has no apt-get: install it by hand"
  apt_get update --error-on=any ||
    die "the Pi lacks $1, and apt-get update failed: it needs the internet and the right date (its date is $(date +%F))"
  apt_updated=true
}

apt_install() {
  step "Installing $*"
  update_apt "$*"
  apt_get install -y --no-install-recommends "$@" || die "apt-get could not install $*"
}

ensure_node() {
  has_node && return
  local offered
  update_apt "Node $NODE_NEEDED"
  offered=$(LC_ALL=C apt-cache policy nodejs | awk '$1 == "Candidate:" { print $2 }')
  node_version_suffices "$offered" ||
    die "wavekey needs Node $NODE_NEEDED or newer, and apt on the Pi offers ${offered:-none}: move to Raspberry Pi OS trixie, or install Node from nodejs.org under /usr/local"
  apt_install nodejs
  hash -r
  has_node || die "$(command -v node) is Node $(node --version), and hides the one from apt: remove it"
}

ensure_accounts() {
  local name
  # Raspberry Pi OS has these, and gives them the devices.
  for name in dialout gpio spi i2c; do
    getent group "$name" >/dev/null || groupadd --system "$name"
  done
  for name in wavekey wavekey-build; do
    getent passwd "$name" >/dev/null ||
      useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin "$name"
  done
}

# A user who can read no secret.
BUILDER=wavekey-build

# usage: as_builder DIRECTORY COMMAND...
as_builder() {
  setpriv --reuid="$BUILDER" --regid="$(id -g "$BUILDER")" --clear-groups --no-new-privs \
    env --chdir="$1" HOME="$1" "${@:2}"
}

# Runs a command on a copy of a release, in $WORK/build.
# usage: build_in_copy RELEASE COMMAND...
build_in_copy() {
  rm -rf "$WORK/build" && cp -R "$1" "$WORK/build" && chown -Rh "$BUILDER:" "$WORK/build" &&
    as_builder "$WORK/build" "${@:2}"
}

# usage: take_from_build RELEASE PATH
take_from_build() {
  chown -Rh root: "$WORK/build/$2"
  chmod -R go=rX "$WORK/build/$2"
  rm -rf "${1:?}/$2"
  mv -T "$WORK/build/$2" "$1/$2"
}

# usage: npm_in_copy RELEASE ARGUMENT...
npm_in_copy() {
  has npm || apt_install npm
  build_in_copy "$1" npm "${@:2}" --no-audit --no-fund --no-update-notifier
}

install_dependencies() {
  if cmp -s "$1/DEPENDENCIES" "$CURRENT/DEPENDENCIES"; then
    cp -a "$CURRENT/node_modules" "$1/"
    return
  fi
  local verb=install
  [[ ! -f $1/package-lock.json ]] || verb=ci
  step 'Installing the dependencies'
  npm_in_copy "$1" "$verb" --omit=dev --include=optional --ignore-scripts ||
    die 'npm could not install the dependencies: the Pi needs the npm registry, and 100 MB free'
  take_from_build "$1" node_modules
}

# A directory appears under $RELEASES only when it is whole.
# usage: install_release FROM TO
install_release() {
  [[ ! -d $2 ]] || return 0
  step "Installing release ${2##*/}"
  cp -R "$1" "$WORK/release"
  chmod -R u=rwX,go=rX "$WORK/release"
  chmod 755 "$WORK/release/$PROGRAM"
  install_dependencies "$WORK/release"
  sync --file-system "$WORK"
  mv -T "$WORK/release" "$2"
}

# Prints why a package does not load, if it does not.
# usage: loads RELEASE PACKAGE
loads() {
  as_builder "$1" node -e 'try { require(process.argv[1]) } catch (error) {
    console.log(error.message.split("\n")[0]); process.exit(1) }' "$2" 2>/dev/null
}

# npm 12 runs the build only of a package that `allowScripts` in package.json lists, and does not
# fail when it skips one. So the proof is that the package loads.
# usage: compile_addon RELEASE PACKAGE
compile_addon() {
  local prefix reason
  prefix=$(dirname "$(dirname "$(realpath "$(command -v node)")")")
  { has g++ && has make && has python3; } || apt_install g++ make python3
  # Debian's Node has its headers in a package of their own; other builds bring theirs.
  [[ -f $prefix/include/node/node.h ]] || apt_install libnode-dev
  step "Compiling $2, which takes some minutes on a Pi"
  (
    # npm 12 refuses --nodedir. Newer versions of node-gyp prefer the second name.
    [[ -d $prefix/include/nodejs ]] ||
      export npm_config_nodedir=$prefix npm_package_config_node_gyp_nodedir=$prefix
    npm_in_copy "$1" rebuild "$2" --ignore-scripts=false
  ) || die "$2 does not compile"
  reason=$(loads "$WORK/build" "$2") ||
    die "$2 does not load on $(uname -m) with Node $(node --version) and npm $(npm --version): ${reason:-it crashed}"
  take_from_build "$1" "node_modules/$2"
}

# Compiling is slow on a Pi, so only what the config uses is built. A new Node builds it again.
# usage: ensure_addons RELEASE PACKAGE...
ensure_addons() {
  local name
  for name in "${@:2}"; do
    [[ -d $1/node_modules/$name ]] ||
      die "npm left out $name, which this radio needs: it may have no build for $(uname -m)"
    loads "$1" "$name" >/dev/null || compile_addon "$1" "$name"
  done
}

# The module's firmware, as a program that drives a Linux adapter.
ensure_monitor_program() {
  [[ ! -x $1/bin/wavekey-module ]] || return 0
  { has gcc && has make && [[ -d /usr/include/mbedtls ]]; } ||
    apt_install gcc libc6-dev make libmbedtls-dev
  step 'Compiling wavekey-module'
  build_in_copy "$1" make -s -C boards/module/linux install "PREFIX=$WORK/build" ||
    die 'wavekey-module does not compile'
  take_from_build "$1" bin
}

remove_unused_releases() {
  local release
  for release in "$RELEASES"/*; do
    [[ $release -ef $CURRENT || $release -ef $PREVIOUS ]] || rm -rf "$release"
  done
}
