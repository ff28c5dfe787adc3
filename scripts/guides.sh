#!/usr/bin/env bash
# Follows the guides in docs/guides as a reader would, each in an empty folder, and checks the results.
#
#   scripts/guides.sh BIN_DIR [GUIDE...]
#
# BIN_DIR holds `etalon`. GUIDE is a page's name without .md; the default is all of them.
# ETALON_BLENDER is Blender, or a Python that has bpy; the default is `blender` on the PATH.
# ETALON_GUIDES_OUTPUT names a folder that gets a copy of each guide's files.
#
# A page is read from top to bottom:
# - A block whose first line is `# PATH` is saved as that file.
# - Each line of an `sh` block is run. It must succeed, unless it ends in `# exit status N`.
# - Each line of a `text` block must be in the last command's output, in that order. `…` stands for
#   any text, and a number with a decimal point for any such number.
# - `<!-- files: A B -->` requires those files, and that they are not empty.
# shellcheck disable=SC2016
set -euo pipefail

fail() {
  echo "guides.sh: $*" >&2
  exit 1
}

[ -x "${1:-}/etalon" ] || fail "usage: scripts/guides.sh BIN_DIR [GUIDE...], where BIN_DIR holds etalon"
bin=$(cd "$1" && pwd)
shift
pages=$(cd "$(dirname "$0")/../docs/guides" && pwd)
guides=("$@")
if [ $# = 0 ]; then
  for page in "$pages"/*.md; do guides+=("$(basename "$page" .md)"); done
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The guides say `blender --background --python SCRIPT`, and a Python takes SCRIPT alone.
mkdir "$scratch/bin"
if [ -n "${ETALON_BLENDER:-}" ]; then
  ETALON_BLENDER=$(command -v "$ETALON_BLENDER") || fail "ETALON_BLENDER names no program"
  [[ $ETALON_BLENDER == /* ]] || ETALON_BLENDER=$PWD/$ETALON_BLENDER
  arguments='"$@"'
  [[ $("$ETALON_BLENDER" --version) != Python* ]] || arguments='"${@: -1}"'
  printf '#!/usr/bin/env bash\nexec %q %s\n' "$ETALON_BLENDER" "$arguments" >"$scratch/bin/blender"
  chmod +x "$scratch/bin/blender"
fi
# With an empty cache, `validate` has to trace its references.
export PATH=$bin:$scratch/bin:$PATH XDG_CACHE_HOME=$scratch/cache

# Runs a command, and leaves what it printed in `output`.
run() {
  local expected=0 status=0
  if [[ $1 =~ \#\ exit\ status\ ([0-9]+)$ ]]; then expected=${BASH_REMATCH[1]}; fi
  echo "\$ $1"
  output=$(cd "$folder" && bash -e -o pipefail -c "$1" 2>&1 </dev/null) || status=$?
  unread=$'\n'$output$'\n'
  [ "$status" = "$expected" ] || fail "$place: the exit status is $status, not $expected:"$'\n'"$output"
  commands=$((commands + 1))
}

# Finds a line in the `unread` part of the output, and reads on to its end.
expect() {
  local pattern line
  pattern=$(sed -E 's/[][\\.*+?^$(){}|]/\\&/g; s/[0-9]+\\\.[0-9]+/[0-9]+\\.[0-9]+/g; s/…/.*/g' <<<"$1")
  while [ -n "$unread" ]; do
    line=${unread%%$'\n'*} unread=${unread#*$'\n'}
    if [[ $line =~ ^$pattern$ ]]; then return; fi
  done
  fail "$place: the output lacks the line \"$1\":"$'\n'"$output"
}

follow() {
  local folder=$scratch/$1 number=0 commands=0 block='' start=0 file='' output='' unread='' line place name
  [ -f "$pages/$1.md" ] || fail "there is no guide docs/guides/$1.md"
  mkdir "$folder"
  while IFS= read -r line; do
    number=$((number + 1))
    place=docs/guides/$1.md:$number
    if [[ $line == '```'* ]]; then
      block=${line#'```'} start=$((number + 1)) file=''
    elif [ "$block" = sh ]; then
      run "$line"
    elif [ "$block" = text ]; then
      [[ -z $line || $line == … ]] || expect "$line"
    elif [ -n "$block" ]; then
      if [[ $number = "$start" && $line =~ ^\#\ ([^ ]+)$ ]]; then
        file=$folder/${BASH_REMATCH[1]}
        mkdir -p "$(dirname "$file")"
        : >"$file"
      fi
      [ -z "$file" ] || printf '%s\n' "$line" >>"$file"
    elif [[ $line =~ ^\<!--\ files:\ (.*)\ --\>$ ]]; then
      for name in ${BASH_REMATCH[1]}; do [ -s "$folder/$name" ] || fail "$place: $name was not written"; done
    fi
  done <"$pages/$1.md"
  [ "$commands" -gt 0 ] || fail "docs/guides/$1.md has no commands"
  if [ -n "${ETALON_GUIDES_OUTPUT:-}" ]; then cp -R "$folder" "$ETALON_GUIDES_OUTPUT/"; fi
  echo "passed: $1, $commands commands"
}

for guide in "${guides[@]}"; do follow "$guide"; done
