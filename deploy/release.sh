#!/bin/sh
# Builds a release's archives, and their checksums: sh deploy/release.sh v1.2.3 [FOLDER]
set -eu
version=${1:?name the version, such as v1.2.3}
mkdir -p "${2:-dist}"
out=$(cd "${2:-dist}" && pwd)
cd "$(dirname "$0")/.."
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}; do
  os=${platform%/*} arch=${platform#*/}
  name=annals_${version}_${os}_$arch
  mkdir "$staging/$name"
  CGO_ENABLED=0 GOWORK=off GOOS=$os GOARCH=$arch go build -trimpath -ldflags "-s -X main.release=$version" -o "$staging/$name/" ./cmd/annals
  cp -R LICENSE README.md docs deploy "$staging/$name"
  tar -C "$staging" -czf "$out/$name.tar.gz" "$name"
  echo "$out/$name.tar.gz"
done
cd "$out"
sha256sum annals_"$version"_*.tar.gz >SHA256SUMS
