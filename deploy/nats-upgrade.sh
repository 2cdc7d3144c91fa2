#!/bin/sh
# Moves the queue of a single NATS server that had no accounts into the account
# ANNALS of nats.conf. Run it on the store_dir while the server is stopped.
set -eu
old="$1/jetstream/\$G" new="$1/jetstream/ANNALS"
[ -d "$old/streams/AUDIT" ] || exit 0
if [ -e "$new" ]; then
  echo "Both $old and $new exist. Drain one of them with its own configuration, and remove it." >&2
  exit 1
fi
mv "$old" "$new"
