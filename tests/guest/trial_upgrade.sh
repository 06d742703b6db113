#!/bin/bash
# `apt install` upgrades from each release's own packages. Jobs, history and a running job survive.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

version_of() {
    dpkg-query --show --showformat='${Version}' "$1"
}

# Only the fields that every release has.
history_of() {
    polycron history "$1" -n 100 --json | jq -c '.runs[] | [.id, .result, .exit_code, .started]'
}

five_fields() {
    polycron next --json '*/5 * * * *' 2>/dev/null | jq -r '.syntax // empty' | grep . || echo refuse
}

has_lines() {
    [ "$(wc -l <"$1")" -ge "$2" ]
}

# await_more FILE: until two more lines are in it.
await_more() {
    await has_lines "$1" $(($(wc -l <"$1") + 2))
}

use_the_release() {
    install -d -m 1777 /srv/log
    install -m 666 /dev/null /srv/log/ticks
    load_jobs mine <<'END'
[tick]
schedule = every 10s
command  = echo "$POLYCRON_SCHEDULED" >>/srv/log/ticks
[failing]
schedule = systemd: 2100-01-01
command  = echo it broke; exit 3
[resting]
schedule = every 5s
command  = true
[long]
schedule = systemd: 2100-01-01
user     = ada
command  = echo before; echo $$ $POLYCRON_RUN >>/srv/log/long; until [ -e /srv/log/go ]; do sleep 1; done; echo after
END
    run_job failing
    await has_ended resting
    polycron pause resting >/dev/null
    polycron run long >/dev/null
    await test -s /srv/log/long
    await_more /srv/log/ticks
}

try_upgrading() {
    local release=$1 new=(./polycron_*.deb)
    apt_install "./released/$release"/*.deb
    same "$release: the release is installed" 0.1.0 "$(version_of polycron)"
    if [ -L /usr/bin/crontab ]; then
        new+=(./polycron-cron_*.deb)
        install -m 666 /dev/null /srv/crontab.log
        printf 'MAILTO=""\n*/10 * * * * * * echo >>/srv/crontab.log\n' >ada.tab
        runuser -u ada -- crontab ada.tab
    fi
    use_the_release
    local jobs failed scheduled reading daemon
    jobs=$(polycron list --json | jq -r '.jobs[].name' | grep -xE 'tick|failing|resting|long' | sort)
    failed=$(history_of failing)
    scheduled=$(history_of resting | grep '"ok"')
    reading=$(five_fields)
    daemon=$(systemctl show --value --property=MainPID polycron)

    apt_install "${new[@]}"

    local version
    version=$(dpkg-deb --field "${new[0]}" Version)
    holds "$release: apt takes it for an upgrade" "^${#new[@]} upgraded, 0 newly installed, 0 to remove" "$(cat apt.log)"
    same "$release: the new daemon answers" "$version" "$(polycron status --json | jq -r .version)"
    check "$release: the old one is gone" test ! -e "/proc/$daemon"
    same "$release: the service runs and is enabled" "active enabled" \
        "$(systemctl is-active polycron) $(systemctl is-enabled polycron)"
    check "$release: the link that enables it is whole" test -e /etc/systemd/system/multi-user.target.wants/polycron.service
    same "$release: no file is missing or changed" "" "$(dpkg --verify polycron | grep -vE ' /usr/share/(doc|man)/')"
    same "$release: no conffile is left over" "" \
        "$(dpkg-query --show --showformat='${Conffiles}\n' 'polycron*' | grep obsolete; find /etc/polycron -name '*.dpkg-*')"
    same "$release: five bare fields mean what they did" "$reading" "$(five_fields)"
    holds "$release: there were jobs and history" '^4 .*"failed",3,.*"ok",0,' "$(wc -l <<<"$jobs") $failed $scheduled"
    same "$release: the jobs are there" "" "$(polycron list --json | jq -r '.jobs[].name' | sort | comm -13 - <(echo "$jobs"))"
    same "$release: the failed run is in the history" "$failed" "$(history_of failing)"
    same "$release: so are the scheduled runs" "$scheduled" "$(history_of resting | grep '"ok"')"
    holds "$release: its output is kept" '^it broke$' "$(polycron logs failing)"
    same "$release: the paused job is still paused" paused "$(polycron status resting --json | jq -r .state)"

    local pid long
    read -r pid long </srv/log/long
    check "$release: the running job is alive" kill -0 "$pid"
    same "$release: and is shown as running" running "$(polycron status long --json | jq -r .state)"
    touch /srv/log/go
    await has_ended long
    same "$release: it ends well, as the same run" "$long|ok" "$(last_run long id result)"
    same "$release: with all of its output" $'before\nafter' "$(polycron logs long 2>/dev/null)"
    same "$release: it started once" 1 "$(wc -l </srv/log/long)"

    check "$release: the schedule goes on" await_more /srv/log/ticks
    same "$release: no event ran twice" "" "$(sort /srv/log/ticks | uniq -d)"
    if [ ${#new[@]} = 2 ]; then
        same "$release: the user's crontab is kept" "$(cat ada.tab)" "$(runuser -u ada -- crontab -l)"
        check "$release: and runs" await_more /srv/crontab.log
        holds "$release: systemctl status cron" 'Main PID.*polycrond' "$(systemctl status cron)"
    fi
}

start_afresh() {
    dpkg --purge polycron-cron polycron >dpkg.log 2>&1
    has_ended_all() { ! pgrep polycron; }
    await has_ended_all
    rm -rf /etc/polycron /srv/log /var/spool/cron/crontabs/ada
}

useradd -m ada
for folder in released/*; do
    try_upgrading "${folder#*/}"
    start_afresh
done
finish
