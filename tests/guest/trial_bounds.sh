#!/bin/bash
# Jobs that run as transient units: limits, the sandbox, and all that a plain job has too.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

# ends JOB PATTERN: runs it, and matches "RESULT|EXIT CODE|REASON".
ends() {
    run_job "$1"
    holds "$1" "^$2\$" "$(last_run "$1" result exit_code reason)"
}

prints() {
    run_job "$1"
    same "$1" "$2" "$(polycron logs "$1" 2>&1)"
}

try_limits() {
    load_jobs limits <<'END'
schedule = systemd: 2100-01-01
[over-memory]
command    = tail /dev/zero
memory-max = 50M
on-failure = touch /run/heard
[over-tasks]
command   = for i in 1 2 3 4 5 6; do sleep 5 & done; wait
tasks-max = 4
[limits-are-set]
command    = cd /sys/fs/cgroup$(cut -d: -f3 /proc/self/cgroup); cat memory.max memory.swap.max cpu.max pids.max
memory-max = 1.5GiB
cpu-quota  = 20%
tasks-max  = 17
[measured]
command   = head -c 40M /dev/zero | tail >/dev/null; ulimit -t 2; sh -c 'while :; do :; done'; true
tasks-max = 10
END
    ends over-memory 'failed\|137\|killed: over memory-max \(50M\)'
    check "on-failure hears of it" await test -e /run/heard
    ends over-tasks 'failed\|2\|it reached tasks-max \(4\)'
    prints limits-are-set $'1610612736\n0\n20000 100000\n17'
    run_job measured
    same "CPU time and peak memory are the unit's" true \
        "$(polycron history measured --json | jq '.runs[0] | .cpu_usec > 1.9e6 and .peak_memory_bytes > 40e6')"
}

try_plain_keys() {
    useradd -m ada
    echo 'FILED=from a file' >/home/ada/env
    echo 'SECRET=root only' >/root/secret
    echo 'ada hard nofile 123' >/etc/security/limits.d/ada.conf
    printf '%s\n' 'auth required pam_permit.so' 'account required pam_permit.so' \
        'session required pam_limits.so' >/etc/pam.d/limited
    local keys='user = ada
directory = /var
umask = 027
nice = 5
io-class = idle
env = ODD=a "b" $c `d` \e %h
env-file = env
input = fed
pam = limited
command = id; pwd; umask; nice; ionice; ulimit -Hn; cat; echo \$\$ "${ODD}" >/dev/stderr; grep SigIgn /proc/self/status
    env | grep -E "^(ODD|FILED|HOME|USER|PATH|LANG|SHELL)=" | sort'
    load_jobs keys <<END
schedule = systemd: 2100-01-01
[plain]
$keys
[same-as-plain]
$keys
tasks-max = 20
[directory-as-the-user]
user      = ada
directory = /root
command   = true
tasks-max = 20
[env-file-as-the-user]
user      = ada
env-file  = /root/secret
command   = true
tasks-max = 20
END
    run_job plain
    holds "the plain job ran" '^123$' "$(polycron logs plain)"
    prints same-as-plain "$(polycron logs plain)"
    ends directory-as-the-user 'failed\|126\|cannot enter the directory /root: Permission denied'
    ends env-file-as-the-user 'failed\|126\|.*Permission denied'
}

try_properties() {
    printf '[Service]\nType=oneshot\nExecStart=/bin/false\n' >/etc/systemd/system/broken.service
    mkdir -p /srv/root/usr
    ln -s usr/lib usr/lib64 /srv/root/
    load_jobs properties <<'END'
schedule = systemd: 2100-01-01
[sandbox]
command  = ls /tmp; touch /etc/x 2>/dev/null || echo read-only; echo $RUNTIME_DIRECTORY $PATH
property = ProtectSystem=strict
property = PrivateTmp=yes
property = RuntimeDirectory=mine
property = Environment=A=1 "PATH=/usr/bin"
[condition-is-confined]
condition = touch /etc/x
command   = true
property  = ProtectSystem=strict
[waits-for-a-unit]
command  = systemctl is-active cron
property = Wants=cron.service
property = After=cron.service
[dynamic]
command  = echo $USER
property = DynamicUser=yes
property = User=passing
[root-with-no-shell]
command  = /usr/bin/ls -d /usr /lib
property = RootDirectory=/srv/root
property = BindReadOnlyPaths=/usr
[unknown-property]
command  = touch /run/unconfined
property = ProtectSistem=strict
[bad-value]
command  = touch /run/unconfined
property = ProtectSystem=very
[missing-path]
command  = touch /run/unconfined
property = ReadWritePaths=/nowhere
[missing-unit]
command  = touch /run/unconfined
property = Requires=nothing.service
[failed-dependency]
command  = touch /run/unconfined
property = Requires=broken.service
property = After=broken.service
property = ConditionPathExists=/nowhere
[failed-assertion]
command  = touch /run/unconfined
property = AssertPathExists=/nowhere
[failed-preparation]
command  = touch /run/unconfined
property = ExecStartPre=/bin/false
[condition-property]
command  = touch /run/unconfined
property = ConditionPathExists=/nowhere
[exec-condition]
command  = touch /run/unconfined
property = ExecCondition=/bin/false
[other-success]
command  = exit 3
property = SuccessExitStatus=3
[runtime-max]
command  = sleep 100
property = RuntimeMaxSec=2
END
    touch /tmp/visible
    prints sandbox $'read-only\n/run/mine /usr/bin'
    ends condition-is-confined 'skipped\|1\|the condition was not met.*'
    prints waits-for-a-unit active
    systemctl stop cron
    prints dynamic passing
    prints root-with-no-shell $'/lib\n/usr'
    ends unknown-property 'failed\|126\|systemd refused it: Unknown assignment: ProtectSistem=strict'
    ends bad-value 'failed\|126\|systemd refused it: .*ProtectSystem.*very'
    ends missing-path 'failed\|126\|systemd could not start it: .*/nowhere.*'
    ends missing-unit 'failed\|126\|systemd refused it: .*nothing.service not found.*'
    ends failed-dependency 'failed\|126\|systemd .*dependency.*'
    ends failed-assertion 'failed\|126\|systemd .*[Aa]ssertion.*'
    ends failed-preparation 'failed\|126\|its unit .* failed before the command \(exit-code\)'
    ends condition-property 'skipped\|0\|a systemd condition in its properties was not met'
    ends exec-condition 'skipped\|0\|a systemd condition in its properties was not met'
    check "none of those ran" test ! -e /run/unconfined
    ends other-success 'ok\|0\|null'
    ends runtime-max "failed\\|143\\|systemd stopped it: .*"
    same "check warns of what systemd will refuse" $'ProtectSistem=strict\nProtectSystem=very' \
        "$(polycron check --quiet 2>&1 | grep -oP 'warning: .*?systemd refuses \K[^:]*')"
}

try_rules() {
    load_jobs rules <<'END'
schedule      = systemd: 2100-01-01
tasks-max     = 10
user          = ada
ok-exit       = 1, 24, 226
expect-output = ^done$
expect-file   = out
[keeps-the-rules]
command  = echo done | tee out; exit 24
property = ExecStartPost=/bin/touch post
[says-nothing]
command = echo x >out
[writes-nothing]
command = echo done
[fails-afterwards]
command  = echo done | tee out; exit 1
property = ExecStartPost=/bin/sh -c 'exit 2'
[cannot-start]
command  = true
property = ReadWritePaths=/nowhere
[fails-beforehand]
command  = true
property = ExecStartPre=/bin/false
END
    ends keeps-the-rules 'ok\|24\|null'
    check "systemd takes ok-exit for a success too" test -e /home/ada/post
    ends says-nothing 'failed\|0\|expect-output: .*'
    ends writes-nothing 'failed\|0\|expect-file: .*'
    ends fails-afterwards 'failed\|1\|the command succeeded, but .*'
    ends cannot-start 'failed\|126\|systemd could not start it: .*'
    ends fails-beforehand 'failed\|126\|its unit .* failed before the command .*'
}

try_endings() {
    load_jobs endings <<'END'
schedule  = systemd: 2100-01-01
tasks-max = 10
[exit-code]
command = exit 226
[signal]
command = kill -TERM $$
[signal-with-runtime-max]
command  = kill -TERM $$
property = RuntimeMaxSec=1h
[timeout]
command    = trap '' TERM; setsid sleep 1001 & sleep 1001
timeout    = 10s
kill-after = 1s
[timeout-at-once]
command = sleep 1001
timeout = 50ms
[killed]
command = touch /run/killed; sleep 1001
[stopped]
command = trap 'exit 0' TERM; touch /run/stopped; sleep 1001 & wait
[shortened]
command = trap 'exit 0' TERM; touch /run/shortened; sleep 1001 & wait
[orphaned]
command = touch /run/orphaned; sleep 1001
[restarted]
command = echo before; touch /run/restarted; until [ -e /run/go ]; do sleep 1; done; echo after; exit 5
env     = SECRET=hunter2
END
    ends exit-code 'failed\|226\|null'
    ends signal 'failed\|143\|ended by signal 15 .*'
    ends signal-with-runtime-max 'failed\|1\|ended by a signal .*TERM.*'
    ends timeout 'timeout\|137\|still running after 10s'
    ends timeout-at-once 'timeout\|143\|still running after 50ms.*'
    for job in killed stopped shortened orphaned restarted; do
        polycron run $job >/dev/null
        await test -e /run/$job
    done
    same "no other user can see a job's variables" "" \
        "$({ systemctl show 'polycron-*'; ps -ef; cat /run/systemd/transient/*; } | grep 'hunter[2]')"
    polycron kill killed >/dev/null
    await has_ended killed
    holds killed '^killed\|143$' "$(last_run killed result exit_code)"
    systemctl stop 'polycron-stopped-*'
    await has_ended stopped
    holds stopped '^failed\|its unit was stopped by something other than polycron' "$(last_run stopped result reason)"
    # A unit's name ends with the id of its polycron-unit process.
    unit_of() { systemctl list-units --plain --no-legend "polycron-$1-*" | cut -d' ' -f1; }
    local unit
    unit=$(unit_of shortened)
    kill -TERM "$(basename "${unit##*-}" .service)"
    await has_ended shortened
    holds "stopped through polycron-unit" '^failed\|143$' "$(last_run shortened result exit_code)"
    unit=$(unit_of orphaned)
    kill -KILL "$(ps -o ppid= -p "$(basename "${unit##*-}" .service)" | tr -d ' ')"
    is_gone() { [ "$(systemctl is-active "$1")" = inactive ]; }
    check "a unit ends with its supervisor" await is_gone "$unit"

    systemctl restart polycron
    systemctl daemon-reexec
    touch /run/go
    await has_ended restarted
    same "a unit outlasts a restart of polycron and of systemd" $'failed|5|null\nbefore\nafter' \
        "$(last_run restarted result exit_code reason && polycron logs restarted)"
}

try_a_users_crontab() {
    mkdir -m 1730 /var/spool/trial
    printf '[daemon]\nspool = /var/spool/trial\n[defaults]\npam =\ntasks-max = 19\n' \
        >/etc/polycron/polycron.conf
    systemctl restart polycron
    printf '%s\n' MAILTO= '# name: guarded' '@yearly test -e /none && true' '# name: hooked' \
        '# polycron: on-success = (cat; cat /sys/fs/cgroup$(cut -d: -f3 /proc/self/cgroup)/pids.max) >hook' \
        '@yearly echo output' $'HOME=/tmp\rSyslogIdentifier=second-line' '# name: two-lines' '@yearly true' |
        runuser -u ada -- polycron crontab -
    ends ada/guarded 'skipped\|1\|.* false: test -e /none'
    run_job ada/hooked
    await grep -q '[0-9x]' /home/ada/hook
    same "a user's hook keeps the administrator's limits" $'output\n19' "$(cat /home/ada/hook)"
    ends ada/two-lines 'failed\|126\|.*WorkingDirectory cannot contain a control character.*'
}

is_tidy() {
    [ -z "$(systemctl list-units --all --no-legend 'polycron-*-*.service' '*-run_*.slice')" ] &&
        ! pgrep -f 'sleep 100[1]'
}

install_packages polycron
try_limits
try_plain_keys
try_properties
try_rules
try_endings
try_a_users_crontab
check "no unit, slice or process is left" await is_tidy
finish
