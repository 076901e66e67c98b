#!/usr/bin/env bash
# Build the Dockerfile without a Docker engine or an image registry, and run a golden case from the
# image. It needs root, and Debian's buildah, debootstrap, iproute2 and mosquitto.
# BUILD_OPTIONS is passed to `buildah build`, for instance to mount pip's settings.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
chmod 755 "$work"
trap 'rm -rf --one-file-system "$work"' EXIT
buildah=(buildah --storage-driver vfs --root "$work/store" --runroot "$work/run")

debootstrap --variant=minbase --include=python3-venv,ca-certificates bookworm "$work/base" \
    ${DEBIAN_MIRROR:-} >/dev/null
rm -r "$work"/base/var/cache/apt/archives/*.deb
find "$work/base/usr" -name '*.pyc' -delete  # as Docker's Python images do
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$work/base" /
"${buildah[@]}" commit --quiet --rm "$base" base
"${buildah[@]}" build --isolation chroot --pull-never --build-arg BASE=base ${BUILD_OPTIONS:-} \
    --file deploy/Dockerfile --tag femtostream .

container=$("${buildah[@]}" from --pull-never femtostream)
echo "runs as user $("${buildah[@]}" run --isolation chroot "$container" id -u)"
root=$("${buildah[@]}" mount "$container")
touch "$root/etc/hosts"
du -sh "$root/opt/femtostream"

"${buildah[@]}" run --isolation chroot "$container" python3 -v -m femtostream node helper --id h \
    --broker none 2>"$work/imports" || true
"${buildah[@]}" run --isolation chroot "$container" python3 -v -c \
    'import femtostream.engines.standalone.health, matplotlib.pyplot, scipy.optimize' 2>>"$work/imports"
grep -q 'code object from .*/cli/.*pyc' "$work/imports"
if grep -m 3 '^# code object from .*\.py$' "$work/imports"; then
    echo "these modules have no bytecode in the image"
    exit 1
fi

.venv/bin/femtostream deploy compose tests/golden/dpp.toml --speed 100 --tls --out "$work/compose"
unshare --net .venv/bin/python tests/deploy/namespaces.py compose "$work/compose" "$work/results" "$root" \
    2>"$work/log" || { tail -30 "$work/log"; exit 1; }
cd tests
../.venv/bin/python -c "import pathlib, support; support.assert_golden(pathlib.Path('$work/results/run'), 'dpp')"
echo "the image gives the golden rows"
