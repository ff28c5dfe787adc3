#!/usr/bin/env bash
# Prints the folder of three.js. The first run installs it from npm into the user's cache folder.
set -euo pipefail

version=0.188.0
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/etalon-three/$version

if [ ! -f "$prefix/installed" ]; then
  mkdir -p "$prefix"
  npm install --silent --no-audit --no-fund --ignore-scripts --prefix "$prefix" "three@$version" >&2
  touch "$prefix/installed"
fi
echo "$prefix/node_modules/three"
