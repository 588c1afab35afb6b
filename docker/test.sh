#!/bin/sh
# Builds both images and runs them offline, as a user that neither image knows.
# Usage: sh docker/test.sh [pinned] [debian]
# It uses Docker if an engine answers. Otherwise it needs root, buildah and, unless BASE names an
# image, debootstrap. If pip needs this machine's certificates, set PIP_CERT (buildah only).
set -eu
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- pinned debian
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"

if docker info >/dev/null 2>&1; then
    user=$(id -u):$(id -g)
    build() {
        docker build -f docker/Dockerfile ${BASE:+--build-arg BASE="$BASE"} --target "$1" -t "rodlqg:$1" .
    }
    run() {
        docker run --rm --network none --user "$user" -v "$work/data:/data" "rodlqg:$target" "$@"
    }
elif command -v buildah >/dev/null; then
    user=4242:4242
    export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
    # A store of its own, which goes when the script ends.
    buildah() { command buildah --root "$work/store" --runroot "$work/run" "$@"; }
    if [ -z "${BASE:-}" ]; then
        BASE=localhost/trixie
        debootstrap --variant=minbase trixie "$work/root" >/dev/null
        empty=$(buildah from scratch)
        buildah add --quiet "$empty" "$work/root" /
        buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$empty"
        buildah commit --quiet --rm "$empty" "$BASE"
    fi
    build() {
        # pip reads its certificates from this path during the build, and from nowhere afterwards.
        [ -z "${PIP_CERT:-}" ] || printf '[global]\ncert = /etc/pip.crt\n' >"$work/pip.conf"
        buildah build -f docker/Dockerfile --build-arg BASE="$BASE" --target "$1" -t "rodlqg:$1" \
            ${PIP_CERT:+-v "$PIP_CERT:/etc/pip.crt:ro" -v "$work/pip.conf:/etc/pip.conf:ro"} .
        container=$(buildah from "rodlqg:$1")
    }
    run() {
        # Under chroot isolation the network is the caller's, so it gets one with only loopback.
        unshare --net sh -c 'ip link set lo up && exec "$@"' sh \
            buildah --root "$work/store" --runroot "$work/run" run --user "$user" \
            -v "$work/data:/data" "$container" -- entry "$@"
    }
else
    echo "This needs a Docker engine, or buildah and debootstrap (apt install buildah debootstrap)." >&2
    exit 2
fi

install -d -m 777 "$work/data"
for target; do
    echo "== $target: build"
    build "$target"
    echo "== $target: verify"
    run verify --out "$target"
    [ "$(stat -c %u:%g "$work/data/$target/report.html")" = "$user" ]
    echo "== $target: the first image's study again, on two ranks"
    run mpiexec -n 2 timeout 600 rodlqg verify --against "$1/results.json"
    echo "== $target: tests"
    run test -q --numprocesses=logical --dist=loadgroup
done
echo "== passed: $*"
