# shellcheck shell=bash
# Sourced by every stage, which then runs at the top of the checkout.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

fail() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# Runs an installer while no other stage runs one.
in_turn() {
  flock --close .ci "$@"
}

# Installs those of Debian's packages that are absent.
need_packages() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  in_turn "${as_root[@]}" apt-get update -qq
  in_turn "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 \
    install -y -qq "$@" >/dev/null
}

# Prints the path of this machine's `etalon`: $ETALON, or the one that the tests run.
native_etalon() {
  [ -n "${ETALON:-}" ] || cargo test --locked --test suite --no-run >&2 || return
  realpath -e "${ETALON:-target/debug/etalon}"
}

# Runs the cargo of the oldest supported Rust for another system, with warnings as errors.
cross_cargo() {
  local bin
  bin=$(scripts/rust.sh)
  PATH=$bin:$PATH RUSTFLAGS='-D warnings' CARGO_TARGET_DIR=target/cross cargo "$@"
}

# Prints the path of a Python that has Blender, and installs the libraries that Blender loads.
blender_python() {
  need_packages libgl1 libsm6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1 >&2 &&
    in_turn scripts/bpy.sh
}
