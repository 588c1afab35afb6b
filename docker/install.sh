#!/bin/sh
# Installs the copied project as a user would, and leaves its tests readable by any user.
set -eu
cd /opt/rodlqg
pip install --no-cache-dir --no-index --no-build-isolation .
rm -rf build ./*.egg-info
chmod -R a+rX .
