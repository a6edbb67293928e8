# shellcheck shell=bash
# Sourced by the other scripts, which then run at the top of the source tree.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

# usage: configure_once FOLDER [OPTION...]
# A folder that is already configured keeps its options, and make keeps it up to date.
configure_once() {
    local folder=$1
    shift
    [[ -x configure && -f Makefile.in && -d build-aux ]] || autoreconf --install >&2
    mkdir -p "$folder"
    [[ -f $folder/Makefile ]] || (cd "$folder" && ../configure --quiet "$@" >&2)
}

# usage: make_in FOLDER [ARGUMENT...]
make_in() {
    make --silent --no-print-directory --jobs="$(nproc)" --directory="$1" "${@:2}"
}

usage() {
    echo "usage: $*" >&2
    exit 2
}
