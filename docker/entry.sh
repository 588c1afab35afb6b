#!/bin/sh
# `test [PYTEST OPTIONS]` runs the tests; `mpiexec …`, `python …`, `rodlqg …` and `sh …` run as they
# are; anything else goes to rodlqg.
set -eu

# Any --user gets somewhere to keep the form and font caches.
HOME=$(mktemp -d)
export HOME XDG_CACHE_HOME="$HOME/cache" USER="${USER:-rodlqg}"

case "${1:-}" in
test)
    shift
    cd "$HOME"
    exec python -m pytest -p no:cacheprovider /opt/rodlqg/tests "$@"
    ;;
mpiexec | python | rodlqg | sh) exec "$@" ;;
*) exec rodlqg "$@" ;;
esac
