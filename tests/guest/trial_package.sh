#!/bin/bash
# The package by itself, far from any checkout: its demo, its settings, and its removal.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

five_fields() {
    polycron next --json '*/5 * * * *' 2>/dev/null | jq -r '.syntax // empty' | grep . || echo refuse
}

crons_things() {
    find /etc/cron* /etc/pam.d /var/spool/cron /usr/bin/crontab -type f -exec cksum {} + | sort
    systemctl show --property=MainPID cron
}

try_the_demo() {
    useradd -m ada
    runuser -u ada -- cp -R /usr/share/polycron/examples /home/ada/demo
    local demo=/home/ada/demo
    runuser -u ada -- polycrond --config $demo/polycron.conf --jobs $demo/jobs.d --state $demo/state \
        --socket $demo/socket --log text 2>demo.log &
    export POLYCRON_SOCKET=$demo/socket
    check "the demo runs for an ordinary user" await has_ended snap
    same "its job succeeds" ok "$(last_run snap result)"
    same "it has no complaint" "" "$(grep -iE 'warning|error' demo.log)"
    kill "$(polycron status --json | jq .pid)"
    wait
    unset POLYCRON_SOCKET
}

try_the_helpers() {
    printf '%s\r\n' BEGIN:VCALENDAR VERSION:2.0 PRODID:trial BEGIN:VEVENT UID:1 \
        DTSTAMP:20200101T000000Z 'DTSTART;VALUE=DATE:21000101' SUMMARY:Off END:VEVENT END:VCALENDAR \
        >/etc/polycron/off.ics
    load_jobs helpers <<'END'
[helped]
schedule  = systemd: 2100-01-01..02
holidays  = /etc/polycron/off.ics
alert-url = http://127.0.0.1:9/
command   = true
END
    holds "the reader of iCalendar is there" '^2100-01-02' "$(polycron status helped --json | jq -r .next)"
    holds "the sender of HTTP is there" 'onnect' "$(polycron alert-test helped 2>&1)"
    rm /etc/polycron/jobs.d/helpers.ini /etc/polycron/off.ics
}

contents_of() {
    dpkg-deb --fsys-tarfile "$1"_*.deb | tar -t
}

try_the_contents() {
    same "only polycron-cron has files of cron's" "" \
        "$(contents_of polycron | grep -E '/etc/(cron|pam)|/spool|/crontab($|\.[0-9])')"
    same "the conffiles" "/etc/init.d/polycron /etc/logrotate.d/polycron /etc/polycron/polycron.conf" \
        "$(dpkg-deb --info polycron_*.deb conffiles | xargs)"
    holds "it depends on what only a helper links" libevent-extra "$(dpkg-deb --field polycron_*.deb Depends)"
    holds "it has man pages" 'man8/polycrond.8.gz$' "$(contents_of polycron)"
    holds "and the manual, not compressed" 'doc/polycron/schedules.md$' "$(contents_of polycron)"
    holds "and completions where Debian's zsh looks" vendor-completions/_polycron "$(contents_of polycron)"
}

try_the_contents
systemctl start cron
before=$(crons_things)
install_packages polycron
same "the service runs and is enabled" "active enabled" "$(systemctl is-active polycron) $(systemctl is-enabled polycron)"
same "no user's daemon is enabled" disabled "$(systemctl --global is-enabled polycron)"
same "it has no job" 0 "$(polycron list --json | jq '.jobs | length')"
same "it touches nothing of cron's" "$before" "$(crons_things)"
same "a first installation reads five bare fields as cron" cron "$(five_fields)"
install_packages polycron
same "an upgrade keeps that" cron "$(five_fields)"
try_the_demo
try_the_helpers

# As on a machine that had polycron before there was such a setting.
rm /etc/polycron/polycron.conf.d/five-fields.conf
install_packages polycron
same "an upgrade does not bring it" krontab "$(five_fields)"
dpkg --remove polycron >dpkg.log 2>&1
install_packages polycron
same "nor does installing it again" krontab "$(five_fields)"

dpkg --purge polycron >dpkg.log 2>&1
is_gone() { [ -z "$(systemctl list-units --state=active --no-legend 'polycron*')" ] && ! pgrep polycron; }
check "purging ends its services" await is_gone
same "and leaves no file" "" "$(find /etc /usr /var/lib -name 'polycron*')"
finish
