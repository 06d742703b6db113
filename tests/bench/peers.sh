#!/usr/bin/env bash
# polycron beside systemd timers. It runs in the guest, with polycrond in its working folder:
# `tests/bench/run peers`.
# shellcheck source=/dev/null
. ./trial.bash || exit 2

readonly ROUNDS=3 AT_ONCE=100 IDLE_JOBS=1000
readonly STAMPS=/srv/stamps UNITS=/run/systemd/system PEERS=(polycron systemd)

mkdir -m 1777 "$STAMPS"
cp /etc/pam.d/cron /etc/pam.d/polycron

# Each start_PEER takes a count of jobs, and their times for a crontab and for systemd.
start_polycron() {
    mkdir -p jobs.d cron.d
    for ((n = 0; n < $1; n++)); do
        echo "$2 nobody date +\\%s\\%N >>$STAMPS/polycron # $n"
    done >cron.d/bench
    rm -rf state
    ./polycrond --jobs jobs.d --system-crontab cron.d --state state --socket control.sock \
        --log text 2>polycron.log &
    daemon=$!
    await grep -qE "\b$1 job" polycron.log
}

start_systemd() {
    printf '[Service]\nType=oneshot\nUser=nobody\nExecStart=/bin/sh -c "%s"\n' \
        "date +%%s%%N >>$STAMPS/systemd" >"$UNITS/bench@.service"
    printf '[Unit]\nPartOf=bench.target\n[Timer]\nOnCalendar=%s\nAccuracySec=1us\n' "$3" \
        >"$UNITS/bench@.timer"
    { echo '[Unit]' && seq -f 'Wants=bench@%g.timer' "$1"; } >"$UNITS/bench.target"
    systemctl daemon-reload
    systemctl start bench.target
}

stop() {
    case $1 in
    polycron) kill "$daemon" && wait "$daemon" ;;
    systemd) systemctl stop bench.target ;;
    esac
}

has_stamps() {
    (($(wc -l <"$STAMPS/$1") >= $2))
}

# Looks seldom, so as not to be in the way.
await_stamps() {
    local give_up=$((SECONDS + 600))
    until has_stamps "$@" 2>/dev/null; do
        ((SECONDS < give_up)) || { echo "$1 did not start its $2 jobs" && exit 1; }
        sleep 7
    done
}

# They run side by side: the crontab line at the minute, and the timer at the half.
lateness() {
    local peer
    for peer in "${PEERS[@]}"; do "start_$peer" 1 '* * * * *' '*:*:30'; done
    for peer in "${PEERS[@]}"; do await_stamps "$peer" $ROUNDS; done
    for peer in "${PEERS[@]}"; do
        stop "$peer"
        while read -r stamp; do echo $((stamp / 1000000 % 30000)); done <"$STAMPS/$peer" |
            head -n $ROUNDS | sort -n | sed -n "$((ROUNDS / 2 + 1))s/.*/lateness, $peer: & ms/p"
        rm "$STAMPS/$peer"
    done
}

burst() {
    local peer due last
    for peer in "${PEERS[@]}"; do
        due=$(((EPOCHSECONDS + 80) / 60 * 60))
        "start_$peer" $AT_ONCE "$(date -d @$due '+%-M %-H * * *')" "$(date -d @$due '+%F %T')"
        await_stamps "$peer" $AT_ONCE
        stop "$peer"
        last=$(sort -n "$STAMPS/$peer" | tail -n 1)
        echo "$AT_ONCE at once, $peer: the last starts after $((last / 1000000 - due * 1000)) ms"
    done
}

# Shared pages count by their share, so that two processes of one program can be added up.
memory_of() {
    local pid
    for pid; do cat "/proc/$pid/smaps_rollup"; done | awk '/^Pss:/ { sum += $2 } END { print sum }'
}

memory() {
    local month before
    month=$((($(date +%-m) + 5) % 12 + 1))
    start_polycron $IDLE_JOBS "0 0 1 $month *"
    # shellcheck disable=SC2046 # one word a process
    echo "$IDLE_JOBS jobs, polycron: $(memory_of "$daemon" $(pgrep -P "$daemon")) KiB"
    stop polycron
    before=$(memory_of 1)
    start_systemd $IDLE_JOBS '' "*-$month-1"
    echo "$IDLE_JOBS jobs, systemd: $(($(memory_of 1) - before)) KiB more than its $before"
}

lateness
burst
systemctl daemon-reexec # gives back what the burst took
memory
