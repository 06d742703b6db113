# shellcheck shell=bash
# What every trial begins by reading: `. ./trial.bash || exit 2`. It refuses to go on outside the
# guest, since trials install packages, add users and cut the power.
if ! grep -qw throwaway-guest /proc/cmdline; then
    echo "a trial runs only in the guest: use contrib/setup test-guest" >&2
    exit 2
fi

failures=0

# check WHAT COMMAND...: counts a failure unless the command succeeds.
check() {
    if "${@:2}"; then
        echo "ok      $1"
    else
        echo "FAILED  $1"
        failures=$((failures + 1))
    fi
}

# same WHAT WANTED GOT
same() {
    check "$1" [ "$2" = "$3" ]
    [ "$2" = "$3" ] || diff <(echo "$2") <(echo "$3") | sed 's/^/        /'
}

# holds WHAT PATTERN TEXT: a line of the text matches the extended regular expression.
holds() {
    check "$1" grep -qE -- "$2" <<<"$3"
    grep -qE -- "$2" <<<"$3" || printf '        no /%s/ in: %s\n' "$2" "$3"
}

# await COMMAND...: until it succeeds. An emulated guest is slow, so this is patient.
await() {
    local give_up=$((SECONDS + 300))
    until "$@" >/dev/null 2>&1; do
        if ((SECONDS > give_up)); then
            echo "        gave up waiting for: $*"
            return 1
        fi
        sleep 0.5
    done
}

# install_packages NAME...: of those that were built.
install_packages() {
    local name files=()
    for name; do files+=("$name"_*.deb); done
    dpkg -i "${files[@]}" >dpkg.log 2>&1 || { cat dpkg.log && exit 1; }
}

apt_install() {
    apt-get install -y --no-install-recommends "$@" >apt.log 2>&1 || { cat apt.log && exit 1; }
}

# load_jobs FILE-NAME: writes a job file from standard input, and has it loaded.
load_jobs() {
    cat >"/etc/polycron/jobs.d/$1.ini"
    polycron reload >reload.log 2>&1 || cat reload.log
}

# last_run JOB FIELD...: of the newest entry in its history, with a | between them.
last_run() {
    local fields=("${@:2}")
    local IFS=,
    polycron history "$1" --json | jq -r ".runs[0] | [${fields[*]/#/.}] | map(tostring) | join(\"|\")"
}

has_ended() {
    last_run "$1" result | grep -qvx null
}

# Prints nothing, and waits for the run's end.
run_job() {
    polycron run --wait "$1" >/dev/null 2>&1
}

# The last line of a trial, or of its part before a reboot.
finish() {
    exit $((failures > 0))
}
