#!/usr/bin/env bash
# Prints the folder of the programs of the oldest Rust that Cargo.toml allows, with the standard
# libraries of the other systems. The first run installs it: by rustup if that can, and otherwise
# from conda-forge into the user's cache folder.
set -euo pipefail

targets=(aarch64-unknown-linux-gnu x86_64-pc-windows-msvc aarch64-apple-darwin)
version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$(dirname "$0")/../Cargo.toml")
[[ $version == *.*.* ]] || version+=.0
conda=${XDG_CACHE_HOME:-$HOME/.cache}/etalon-rust/$version

# Ends the script if this toolchain has every target.
answer_with() {
  for target in "${targets[@]}"; do
    [ -d "$1/lib/rustlib/$target/lib" ] || return 0
  done
  "$1/bin/cargo" --version >/dev/null 2>&1 || return 0
  echo "$1/bin"
  exit
}

rustup_sysroot() {
  RUSTUP_AUTO_INSTALL=0 rustup run "$version" rustc --print sysroot 2>/dev/null
}

answer_with "$(rustup_sysroot)"
answer_with "$conda"

if rustup toolchain install "$version" --profile minimal --no-self-update "${targets[@]/#/--target=}" >&2; then
  answer_with "$(rustup_sysroot)"
fi
if command -v micromamba >/dev/null; then
  micromamba create --yes --quiet --prefix "$conda" --channel conda-forge \
    "rust=$version" "${targets[@]/#/rust-std-}" >&2
  answer_with "$conda"
fi
echo "rust.sh: Rust $version for ${targets[*]} needs rustup or micromamba, and neither gave it" >&2
exit 1
