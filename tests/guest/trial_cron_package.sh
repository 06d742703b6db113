#!/bin/bash
# polycron-cron takes the place of a cron that is in use, and gives it back.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

LOGS=(/srv/log/user /srv/log/system)

has_fired() {
    [ "$(wc -l <"${LOGS[0]}")" -ge "$1" ] && [ "$(wc -l <"${LOGS[1]}")" -ge "$1" ]
}

await_firing() {
    await has_fired $(($(wc -l <"${LOGS[0]}") + 1))
}

forget_firings() {
    for log in "${LOGS[@]}"; do : >"$log"; done
}

# Each log holds the minute of each firing.
fired_each_minute_once() {
    for log in "${LOGS[@]}"; do
        same "$1: ${log##*/} job" "$(seq "$(head -n 1 "$log")" "$(tail -n 1 "$log")")" "$(cat "$log")"
    done
}

booted() {
    same "$1" "$2 $2" "$(grep -c user /srv/log/boots) $(grep -c system /srv/log/boots)"
}

begin_with_cron() {
    apt_install /debs/autolog_*.deb /debs/rsyslog_*.deb
    useradd -m ada
    install -d -m 1777 /srv/log
    for log in "${LOGS[@]}" /srv/log/boots; do install -m 666 /dev/null "$log"; done
    cat >ada.tab <<'END'
# Ada's first comment
* * * * * echo $(($(date +\%s) / 60)) >>/srv/log/user
@reboot echo user >>/srv/log/boots
END
    runuser -u ada -- crontab ada.tab
    sed -E 's/user/system/; s/ echo/ root echo/' ada.tab >/etc/cron.d/system
    systemctl enable --quiet --now cron
    await_firing
}

# Within the minute that cron has just served.
try_switching() {
    apt_install ./polycron_*.deb ./polycron-cron_*.deb
    same "cron is gone" "" "$(pgrep -x cron)"
    await_firing
    fired_each_minute_once "switching"
    booted "@reboot jobs do not run again" 1
    holds "crontab is ours, and has no rights of its own" '^/usr/bin/polycron 755 root$' \
        "$(realpath /usr/bin/crontab) $(stat -L -c '%a %G' /usr/bin/crontab)"
    same "it lists what the user installed" "$(cat ada.tab)" "$(runuser -u ada -- crontab -l)"
    holds "the user's job has a history" '^ok$' \
        "$(runuser -u ada -- polycron history --json | jq -r '.runs[].result')"
    install_packages polycron polycron-cron
    await_firing
    fired_each_minute_once "an upgrade"
}

try_habits() {
    same "a package that depends on cron stays" installed \
        "$(dpkg-query --show --showformat='${db:Status-Status}' autolog)"
    holds "systemctl status cron" 'Main PID.*polycrond' "$(systemctl status cron)"
    check "service cron reload" service cron reload
    check "/etc/init.d/cron status" bash -c '/etc/init.d/cron status >/dev/null'
    local line
    line="CRON\[$(pgrep -ox polycrond)\]: \(ada\) CMD \(echo "
    await_firing
    holds "grep CRON /var/log/syslog" "$line" "$(cat /var/log/syslog)"
    holds "cron.log" "$line" "$(cat /var/log/cron.log)"
    holds "journalctl -t CRON" "$line" "$(journalctl -t CRON --facility cron)"
    holds "man 5 crontab" 'man5/crontab.5' "$(dpkg --listfiles polycron-cron)"
    same "Debian's own files draw no warning" "" \
        "$(polycron check --cron --json | jq -r '.problems[].message' | grep -v sendmail)"

    printf '# name: probe\n0 0 1 1 * ada true\n' >/etc/cron.d/probe
    polycron reload >/dev/null
    sed -i '1i account requisite pam_succeed_if.so user != ada' /etc/pam.d/cron
    run_job probe
    sed -i 1d /etc/pam.d/cron
    holds "a rule for the PAM service cron applies" 'PAM' "$(last_run probe result reason)"
    check "and no longer once it is gone" run_job probe
    rm /etc/cron.d/probe
    forget_firings
}

try_going_back() {
    printf '# one\n# two\n%s' "$(cat ada.tab)" >ada.new
    runuser -u ada -- crontab ada.new
    apt_install /debs/cron_*.deb
    holds "cron.service is cron's again" 'Main PID.*\(cron\)' "$(systemctl status cron)"
    holds "and so is its init script" 'DAEMON=/usr/sbin/cron' "$(cat /etc/init.d/cron)"
    same "polycron alone has no crontab" 0 "$(polycron list --json | jq '.jobs | length')"
    same "cron lists the crontab whole" "$(cat ada.new)" "$(runuser -u ada -- crontab -l)"
    await_firing
    forget_firings
    await has_fired 2
    fired_each_minute_once "back with cron"
}

# A minute begins while neither runs the crontabs.
try_a_gap() {
    dpkg --unpack polycron-cron_*.deb >dpkg.log 2>&1
    local minute=$(($(date +%s) / 60))
    has_turned() { (($(date +%s) / 60 > minute)); }
    await has_turned
    dpkg --configure polycron-cron >dpkg.log 2>&1
    await has_fired $(($(wc -l <"${LOGS[0]}") + 2))
    fired_each_minute_once "a minute in the gap"
}

try_disabling() {
    systemctl --quiet disable polycron
    same "once disabled, it starts at boot under neither name" "" \
        "$(systemctl list-dependencies --plain multi-user.target | grep -E ' (poly)?cron.service')"
    systemctl --quiet enable polycron
}

if [ "$BOOT" = 1 ]; then
    begin_with_cron
    try_switching
    try_habits
    try_going_back
    try_a_gap
    booted "nor after all of that" 1
    try_disabling
    systemctl reboot
else
    has_booted() { [ "$(wc -l </srv/log/boots)" -ge 4 ]; }
    await has_booted
    booted "they run after a reboot" 2
    holds "cron is still its other name" 'Main PID.*polycrond' "$(systemctl status cron)"
    apt_install /debs/cron_*.deb
    same "cron comes back enabled" enabled "$(systemctl is-enabled cron)"
    await_firing
    booted "and not again when cron comes back" 2
fi
finish
