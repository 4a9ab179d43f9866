#!/usr/bin/env bash
# Build PETSc and petsc4py against an environment's MPI, cache the wheels, and install them.
# Usage: scripts/build-petsc.sh VENV
set -euo pipefail

venv=$(cd "${1:?usage: build-petsc.sh VENV}" && pwd)
version=${PETSC_VERSION:-3.26.1}
export PATH="$venv/bin:$PATH"
export PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-cxx=0 --with-x=0}

if ! command -v mpicc >/dev/null; then
    echo "No mpicc on PATH. Install the 'mpi' extra, or load your site's MPI module." >&2
    exit 2
fi

# The wheels fit one MPI, one Python and one set of options.
key=$(python - <<'PYTHON'
import hashlib, os, sysconfig
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
facts = (MPI.get_vendor(), sysconfig.get_config_var("SOABI"), os.environ["PETSC_CONFIGURE_OPTIONS"])
print(hashlib.sha256(repr(facts).encode()).hexdigest()[:12])
PYTHON
)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/urbansim/petsc/$version-$key
mkdir -p "$cache"

build() {
    local name=$1
    shift
    if ! compgen -G "$cache/$name-$version-*.whl" >/dev/null; then
        [[ $name == petsc ]] || [[ -e $cache/built-in && $(<"$cache/built-in") == "$venv" ]] || {
            # PETSc's headers name the environment it was built in, so its bindings must be built there too.
            rm -f "$cache"/petsc-*.whl
            build petsc
        }
        echo "$venv" >"$cache/built-in"
        echo "Building $name $version (about a quarter of an hour in all); log: $cache/$name.log"
        python -m pip install --quiet cython setuptools wheel
        # pip's own cache would hand back a wheel built against another MPI.
        python -m pip wheel --verbose --no-deps --no-cache-dir --no-binary "$name" "$@" \
            --wheel-dir "$cache" "$name==$version" >"$cache/$name.log" 2>&1 || {
            tail -n 30 "$cache/$name.log" >&2
            echo "The build needs a C compiler, make, BLAS and LAPACK (Debian: libopenblas-dev)." >&2
            exit 1
        }
    fi
    python -m pip install --quiet --no-deps --force-reinstall "$cache/$name-$version"-*.whl
}

# The wheels hold the path of the environment that built them, which may be another or be gone.
relocate() {
    local packages built library
    packages=$(python -c "import sysconfig; print(sysconfig.get_path('platlib'))")
    built=$(sed -n 's|^PETSC_DIR *= *\(.*\)/lib[64]*/python.*|\1|p' "$packages/petsc4py/lib/petsc.cfg")
    [[ $built != "$venv" && $(uname) == Linux ]] || return 0
    python -m pip install --quiet patchelf
    for library in "$packages"/petsc/lib/libpetsc.so.* "$packages"/petsc4py/lib/PETSc*.so; do
        patchelf --set-rpath "$(patchelf --print-rpath "$library" | sed "s|$built/|$venv/|g")" "$library"
    done
    sed -i "s|$built/|$venv/|" "$packages/petsc4py/lib/petsc.cfg"
}

build petsc
build petsc4py --no-build-isolation
relocate
python -c "from petsc4py import PETSc; PETSc.Vec().createSeq(1); print('PETSc', PETSc.Sys.getVersion(), 'is ready')"
