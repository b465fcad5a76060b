#!/bin/sh
# Remakes sdk.jar and library.jar from the sources beside it. It needs JDK 25 on the PATH.
set -eu
cd "$(dirname "$0")"
out=$(mktemp -d)
trap 'rm -r "$out"' EXIT

javac --release 8 -Xlint:-options -d "$out/sdk" sdk/*.java
javac --release 25 -d "$out/hidden" hidden/*.java sdk/Activity.java
javac --release 25 -d "$out/library" -cp "$out/hidden" library/*.java
for name in sdk library; do
    jar --create --no-manifest --date 2026-01-01T00:00:00Z --file $name.jar -C "$out/$name" .
done
