#!/usr/bin/env bash
# Write a copy of a data dir whose audio has been through an enhancer, with its STOI and SI-SDR where the clean signal is known.
# Usage: steps/enhance.sh --system NAME@enhance=FILE.py [options] DATA OUT
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" enhance "$@"
