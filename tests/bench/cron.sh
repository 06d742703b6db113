#!/usr/bin/env bash
# polycron beside Debian's cron, with the same crontab lines and /etc/pam.d/cron. Both run only in a
# throwaway Debian root, with its own mounts, processes and network. It needs root, mmdebstrap and
# Debian's mirror, and takes about seven minutes.
set -euo pipefail
export LC_ALL=C

readonly ROUNDS=3 AT_ONCE=100 IDLE_LINES=1000 MARK=/throwaway-root
readonly PACKAGES=(cron mawk procps tzdata libevent-core-2.1-7 libinih1 libjansson4 libseccomp2
    libsqlite3-0 libsystemd0)
declare -rA CRONTAB=([polycron]=/srv/cron.d/bench [cron]=/etc/cron.d/bench)

fail() {
    echo "$0: $*" >&2
    exit 1
}

make_root_and_enter() {
    local sources=/etc/apt/sources.list.d/debian.sources
    [ -e $sources ] || sources=/etc/apt/sources.list
    [ $EUID = 0 ] || fail "it needs root"
    [ -x "$1/bin/polycrond" ] || fail "there is no $1/bin/polycrond"
    command -v mmdebstrap >/dev/null || fail "install mmdebstrap first"
    # Not /tmp, which may be in memory: polycron's syncs must reach a disk.
    work=$(mktemp -d /var/tmp/polycron-bench.XXXXXX)
    trap 'rm -rf --one-file-system "$work"' EXIT
    local root=$work/root
    unshare --mount mmdebstrap --quiet --variant=essential --include="${PACKAGES[*]}" \
        --dpkgopt=force-unsafe-io "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" \
        "$root" $sources
    cp -R "$1/bin" "$1/libexec" "$root/usr/local/"
    cp "$0" "$root$MARK"
    sync --file-system "$root"
    env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin \
        unshare --mount --net --pid --fork --kill-child --mount-proc --root="$root" bash $MARK
}

# crontab_lines PEER COUNT TIMES. Only pam_env sets STAMPS, so a stamp proves a PAM session.
crontab_lines() {
    local n
    for ((n = 0; n < $2; n++)); do
        echo "$3 nobody date +\\%s\\%N >>\${STAMPS:?}/$1 # $n"
    done
}

await() {
    local give_up=$((SECONDS + 20))
    until "$@"; do
        ((SECONDS < give_up)) || fail "waited in vain for: $*"
        sleep 0.1
    done
}

start_polycron() {
    rm -rf /srv/state
    : >/srv/log
    polycrond --jobs /srv/jobs.d --system-crontab /srv/cron.d --state /srv/state \
        --socket /run/control.sock --log text 2>>/srv/log &
    await grep -qE "\b$(wc -l <"${CRONTAB[polycron]}") jobs" /srv/log
}

start_cron() {
    cron -f &
    await grep -q sleep /proc/$!/wchan
}

stop_all() {
    # shellcheck disable=SC2046 # one word a process
    kill $(jobs -p)
    wait
}

# A shared page counts by its share, so the figures of several processes can be added up. The only
# other processes that share the root's libraries are this shell and awk.
memory() {
    crontab_lines "$1" $IDLE_LINES "0 0 1 $((($(date +%-m) + 5) % 12 + 1)) *" >"${CRONTAB[$1]}"
    "start_$1"
    sleep 3 # polycron stores the jobs after it is ready
    local pid files=()
    for pid in $(pgrep "^$1"); do files+=("/proc/$pid/comm" "/proc/$pid/smaps"); done
    awk -v title="$IDLE_LINES idle lines, $1" '
        FILENAME ~ /comm$/ { process = $0; next }
        /^[0-9a-f]+-/ { mapping = NF > 5 ? $6 : "[anonymous]"; sub(/.*\//, "", mapping) }
        /^Anonymous:/ { anonymous += $2 }
        /^Pss:/ { total += $2; parts[process " " mapping] += $2 }
        END {
            printf "%s: %d KiB PSS; %d KiB resident are anonymous\n", title, total, anonymous
            sort = "sort -k3,3 -k1nr"
            for (part in parts) {
                split(part, names)
                if (parts[part] >= 50) printf "  %6d KiB  %s\n", parts[part], part | sort
                else rest[names[1]] += parts[part]
            }
            for (name in rest) printf "  %6d KiB  %s (the rest)\n", rest[name], name | sort
        }' "${files[@]}"
    stop_all
}

# report PEER LINES FIRST-MINUTE: its stamps of every second minute, in ms after that minute.
report() {
    local round minute stamps first=() last=() spread=()
    for ((round = 0; round < ROUNDS; round++)); do
        minute=$((($3 + 2 * round) * 60000000))
        mapfile -t stamps < <(sed 's/...$//' "/srv/stamps/$1" | sort -n |
            awk -v minute=$minute '$1 >= minute && $1 < minute + 6e7 { print ($1 - minute) / 1e3 }')
        [ ${#stamps[@]} = "$2" ] || fail "$1 started ${#stamps[@]} lines in a minute, not $2"
        first+=("${stamps[0]}") last+=("${stamps[-1]}")
        spread+=("$(awk "BEGIN { print ${stamps[-1]} - ${stamps[0]} }")")
    done
    if [ "$2" = 1 ]; then
        show "one line, $1, after the minute" "${first[@]}"
    else
        show "$2 at once, $1, first start after the minute" "${first[@]}"
        show "$2 at once, $1, last start after the minute" "${last[@]}"
        show "$2 at once, $1, from first start to last" "${spread[@]}"
    fi
}

show() {
    local median
    median=$(printf '%s\n' "${@:2}" | sort -n | sed -n "$((ROUNDS / 2 + 1))p")
    printf '%s: %.1f ms (median of' "$1" "$median"
    printf ' %.1f' "${@:2}"
    echo ')'
}

# They take turns: in each minute, one starts many lines and the other one line. cron sleeps until
# one to two seconds after the minute, so they compete only if polycron needs more than a second.
starts() {
    local start=$(((EPOCHSECONDS + 5) / 60 + 1)) peer turn=0 round minutes=('' '')
    for ((round = 0; round < 2 * ROUNDS; round++)); do
        minutes[round % 2]+=,$(((start + round) % 60))
    done
    for peer in polycron cron; do
        {
            crontab_lines $peer $AT_ONCE "${minutes[turn]#,} * * * *"
            crontab_lines $peer 1 "${minutes[1 - turn]#,} * * * *"
        } >"${CRONTAB[$peer]}"
        "start_$peer"
        turn=1
    done
    sleep $(((start + 2 * ROUNDS - 1) * 60 + 15 - EPOCHSECONDS))
    stop_all
    report polycron 1 $((start + 1))
    report cron 1 $start
    report polycron $AT_ONCE $start
    report cron $AT_ONCE $((start + 1))
}

measure() {
    [[ -e $MARK && $$ = 1 && $(wc -l </proc/net/route) -le 1 ]] ||
        fail "this is not the throwaway root"
    rm -f /etc/crontab /etc/cron.d/*
    mkdir /srv/jobs.d /srv/cron.d
    mkdir -m 1777 /srv/stamps
    echo STAMPS=/srv/stamps >>/etc/environment
    memory polycron
    memory cron
    starts
}

umask 022
if [ $# = 1 ]; then
    make_root_and_enter "$1"
elif [ "$0" = $MARK ]; then
    measure
else
    fail "usage: tests/bench/cron.sh BUILD-FOLDER"
fi
