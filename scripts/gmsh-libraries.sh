#!/bin/sh
# Install the system libraries that gmsh links to, if they are missing and we may.
# It never fails the set-up: everything but meshing works without gmsh.
python=$1
libraries="libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libx11-6 libgomp1"

gmsh_loads() { "$python" -c 'import gmsh' >/dev/null 2>&1; }

gmsh_loads && exit 0
if ! "$python" -m pip show --quiet gmsh >/dev/null 2>&1; then
    echo "gmsh has no package for this platform. Everything but meshing will work."
    exit 0
fi
if ! command -v apt-get >/dev/null 2>&1; then
    echo "gmsh cannot load. To mesh, install your system's equivalents of: $libraries"
    exit 0
fi
install="apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $libraries"
if [ "$(id -u)" = 0 ]; then
    sh -c "$install"
elif sudo -n true 2>/dev/null; then
    sudo -n sh -c "$install"
fi
gmsh_loads && exit 0
echo "gmsh needs system libraries before it can mesh. Run:"
echo "sudo apt-get update && sudo apt-get install -y $libraries"
