# Shared by the set-up scripts. Everything is said on stderr: stdout belongs to rodclimb.

# One interpreter, by its full path, is both checked and built with. The system's comes first,
# because one from conda or pyenv may not suit the system's libraries.
for python in ${PYTHON:+"$PYTHON"} /usr/bin/python3 python3; do
    found=$("$python" -c 'import sys; assert sys.version_info >= (3, 11); print(sys.executable)' \
        2>/dev/null) || found=
    [ -z "$found${PYTHON:-}" ] || break
done
python=$found
[ -z "$python" ] || export PYTHON=$python

quick_route="With micromamba, mamba or conda on the PATH, set-up takes 3 minutes and no root:"
quick_route+=" get one from https://conda-forge.org/download and run this again."

say() { printf 'setup: %s\n' "$*" >&2; }

fail() {
    say "$*"
    exit 1
}

# step TITLE LOG COMMAND...: run COMMAND with its output in LOG, and say how long it took.
step() {
    local title=$1 log=$2 start=$SECONDS status
    shift 2
    say "$title"
    # Not `if ( ... )`: bash ignores errexit inside a condition.
    set +e
    (
        set -e
        "$@"
    ) >"$log" 2>&1 </dev/null
    status=$?
    set -e
    if [ "$status" -ne 0 ]; then
        tail -n 25 "$log" >&2
        fail "that step failed. Its whole log is $log. Run scripts/setup again to go on from here."
    fi
    say "    done in $((SECONDS - start)) s"
}

# The functions below build into the environment $stack.

pip_install() { "$stack/bin/python" -m pip install --constraint "$here/pins.txt" "$@"; }

# pip's wheel cache may hold a build against another MPI or PETSc.
compile() { pip_install --no-cache-dir --no-build-isolation "$@"; }

# forget_partial ENVIRONMENT: pip takes a package that it was killed in the middle of for installed.
# It writes INSTALLER after the package's files. Conda's packages are not pip's to repair.
forget_partial() {
    local record
    for record in "$1"/lib/python3.*/site-packages/*.dist-info; do
        if [ -d "$record" ] && [ ! -e "$record/INSTALLER" ] &&
            ! grep -qsF "/${record##*/}/" "$1"/conda-meta/*.json; then
            rm -r "$record"
        fi
    done
}

# stamped NAME TITLE: run build_NAME, unless it has left its stamp. So an interrupted build goes
# on where it stopped.
stamped() {
    [ -e "$stack/steps/$1.done" ] && return
    forget_partial "$stack"
    step "$2" "$stack.$1.log" "build_$1"
    mkdir -p "$stack/steps"
    touch "$stack/steps/$1.done"
}
