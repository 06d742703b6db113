#!/bin/bash
# The package's service: restarts, upgrades, the journal, a lack of memory and a shutdown.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

complaints() {
    journalctl --sync
    journalctl -b -q -o cat | grep -iE 'left-over|unclean|remains running|runs stay in'
}

journal_lines() {
    journalctl --sync
    journalctl -b -q -o cat "$@" | wc -l
}

try_restarts() {
    load_jobs restart <<'END'
[long]
schedule = systemd: 2100-01-01
command  = cat /proc/self/cgroup; touch /run/began; until [ -e /run/go ]; do sleep 1; done; exit 7
END
    polycron run long >/dev/null
    await test -e /run/began
    systemctl restart polycron
    install_packages polycron
    systemctl kill --kill-whom=main --signal=KILL polycron
    systemctl restart polycron
    touch /run/go
    await has_ended long
    same "a run outlasts a restart, an upgrade and a crash" "failed|7" "$(last_run long result exit_code)"
    holds "it ran in the runs' own service" '/polycron-runs.service$' "$(polycron logs long)"
    same "the journal is clean" "" "$(complaints)"
}

try_chatty_jobs() {
    # Far below the default, as an emulated journald is slow.
    printf '[Journal]\nRateLimitBurst=100\nRateLimitIntervalSec=5min\n' >/etc/systemd/journald.conf
    systemctl restart systemd-journald
    load_jobs chatty <<'END'
schedule = systemd: 2100-01-01
[flood]
command = seq 1000; seq 1000 | logger -t flood
[quiet]
command = seq 50; seq 50 | logger -t quiet
END
    run_job flood
    run_job quiet
    has_all() { [ "$(journal_lines POLYCRON_JOB=quiet POLYCRON_EVENT=output)" = 50 ]; }
    check "a flood costs another job none of its output" await has_all
    same "nor what it logs by itself" 50 "$(journal_lines SYSLOG_IDENTIFIER=quiet)"
    same "the flood itself is there" 1000 "$(journal_lines SYSLOG_IDENTIFIER=flood)"
    rm /etc/systemd/journald.conf
    systemctl restart systemd-journald
}

try_lack_of_memory() {
    load_jobs memory <<'END'
schedule = systemd: 2100-01-01
[hog]
command = exec tail /dev/zero
[hog-in-script]
command = tail /dev/zero; exit
[bystander]
command = touch /run/standing; until [ -e /run/fall ]; do sleep 1; done; kill -9 $$
END
    polycron run bystander >/dev/null
    await test -e /run/standing
    run_job hog
    same "the machine runs out of memory" "failed|137|killed: out of memory" "$(last_run hog result exit_code reason)"
    systemctl set-property --runtime system-polycron.slice MemoryMax=100M
    run_job hog-in-script
    same "the slice of all jobs does" "killed: out of memory" "$(last_run hog-in-script reason)"
    touch /run/fall
    await has_ended bystander
    same "another SIGKILL is not blamed on it" "ended by signal 9 (Killed)" "$(last_run bystander reason)"
}

try_a_users_daemon() {
    useradd -m ada
    loginctl enable-linger ada
    local as_ada=(runuser -u ada -- env "XDG_RUNTIME_DIR=/run/user/$(id -u ada)" HOME=/home/ada)
    await "${as_ada[@]}" systemctl --user is-system-running
    "${as_ada[@]}" mkdir -p /home/ada/.config/polycron/jobs.d
    "${as_ada[@]}" tee /home/ada/.config/polycron/jobs.d/own.ini >/dev/null <<'END'
schedule = systemd: 2100-01-01
[where]
command = cat /proc/self/cgroup
[hog]
command    = tail /dev/zero
memory-max = 30M
[boxed]
command  = touch ~/file
property = ProtectHome=read-only
END
    "${as_ada[@]}" systemctl --user start polycron
    holds "a user's runs have a service too" 'user@.*/polycron-runs.service$' \
        "$("${as_ada[@]}" polycron run --wait where 2>&1)"
    holds "and limits" 'over memory-max \(30M\)' "$("${as_ada[@]}" polycron run --wait hog 2>&1)"
    holds "and a sandbox" 'Read-only file system' "$("${as_ada[@]}" polycron run --wait boxed 2>&1)"
    loginctl disable-linger ada
}

begin_shutdown() {
    load_jobs shutdown <<'END'
schedule = systemd: 2100-01-01
[tidy]
command    = trap 'sleep 95; echo tidied; exit' TERM; touch /run/tidy; sleep 1000 & wait
kill-after = 5min
[stubborn]
command    = trap '' TERM; touch /run/stubborn; sleep 1000
kill-after = 3s
[confined]
command    = trap 'sleep 3; echo tidied; exit' TERM; touch /run/confined; sleep 1000 & wait
kill-after = 1min
tasks-max  = 10
[starter]
command = (trap 'touch /trial/warned; exit' TERM; touch /run/starter; sleep 1000 & wait) >/dev/null 2>&1 &
END
    for job in tidy stubborn confined starter; do
        polycron run $job >/dev/null
        await test -e /run/$job
    done
    systemctl reboot
}

judge_shutdown() {
    await has_ended tidy
    for job in tidy confined; do
        holds "$job: killed by the shutdown" '^killed\|.*shutdown' "$(last_run $job result reason)"
        holds "$job: it had its kill-after" '^tidied$' "$(polycron logs $job)"
    done
    same "a job that ignores SIGTERM is killed" "killed|9" "$(last_run stubborn result signal)"
    check "what a run left behind got SIGTERM too" test -e warned
    same "no unit of ours failed" "" "$(journalctl -b -1 -q -o cat | grep -E '^polycron(-runs)?.service: (Fail|.*timed out)' | grep -v "'signal'")"
}

if [ "$BOOT" = 1 ]; then
    install_packages polycron
    try_restarts
    try_chatty_jobs
    try_a_users_daemon
    try_lack_of_memory
    begin_shutdown
else
    judge_shutdown
fi
finish
