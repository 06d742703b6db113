#!/bin/bash
# Debian's own timers beside their imports. Each service's program is covered by a probe, so the
# units stay as they are shipped, and the probe must see the same either way.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

declare -A PROGRAMS=(
    [apt-daily]=/usr/lib/apt/apt.systemd.daily
    [dpkg-db-backup]=/usr/libexec/dpkg/dpkg-db-backup
    [e2scrub_all]=/sbin/e2scrub_all
    [fstrim]=/sbin/fstrim
    [logrotate]=/usr/sbin/logrotate
    [man-db]=/usr/bin/mandb
    [plocate-updatedb]=/usr/sbin/updatedb.plocate
    [systemd-tmpfiles-clean]=/bin/systemd-tmpfiles
)

# Left out are the variables that differ from one start to the next, and polycron's own. So are
# the unit's own cgroup files, and /sbin and /bin, which systemd 257 no longer puts in PATH.
cat >probe <<'END'
#!/bin/sh
{
    echo "arguments: $*"
    id; pwd; umask; nice; ionice
    grep -E '^(Cap|NoNewPrivs|Seccomp)' /proc/self/status
    cat /proc/self/limits /proc/self/oom_score_adj
    awk '$5 !~ "^/run/credentials/|/memory.pressure$" { print $5, $6 }' /proc/self/mountinfo | sort
    for kind in net uts ipc user; do
        [ "$(readlink /proc/self/ns/$kind)" = "$(cat /seen/$kind)" ] || echo "own $kind namespace"
    done
    ls /dev | wc -l
    env | grep -vE '^(POLYCRON_|INVOCATION_ID|JOURNAL_STREAM|SYSTEMD_EXEC_PID|CREDENTIALS_|PWD|_=)' |
        grep -v ^MEMORY_PRESSURE_ | sed '/^PATH=/s,:/sbin:/bin$,,' | sort | sed 's/^/variable /'
} >/seen/last
END
chmod 755 probe
mkdir -m 777 /seen
for kind in net uts ipc user; do readlink /proc/self/ns/$kind >/seen/$kind; done
for program in "${PROGRAMS[@]}"; do mount --bind probe "$program"; done
mount --bind /bin/true /usr/lib/apt/apt-helper

install_packages polycron
for name in "${!PROGRAMS[@]}"; do
    warnings=$(polycron import timer "/lib/systemd/system/$name.timer" 2>&1 >"$name.ini")
    if grep -q ^OnUnitActiveSec "/lib/systemd/system/$name.timer"; then
        holds "$name draws a warning" 'OnUnitActiveSec' "$warnings"
        warnings=$(grep -v OnUnitActiveSec <<<"$warnings")
    fi
    same "$name imports with nothing else lost" "" "$warnings"
    # Only `polycron run` starts it.
    { cat "$name.ini" && echo 'enabled = no'; } | load_jobs "$name"
    systemctl start "$name.service"
    mv /seen/last "$name.systemd"
    run_job "$name"
    mv /seen/last "$name.polycron"
    holds "$name ran" '^ok\|uid=' "$(last_run "$name" result)|$(grep uid= "$name.polycron")"
    # Every job has these, which systemd sets only with User= or a locale.
    for variable in HOME USER LOGNAME SHELL LANG; do
        grep -q "^variable $variable=" "$name.systemd" || sed -i "/^variable $variable=/d" "$name.polycron"
    done
    same "$name sees the same" "$(cat "$name.systemd")" "$(cat "$name.polycron")"
done
finish
