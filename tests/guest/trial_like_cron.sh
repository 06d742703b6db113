#!/bin/bash
# Debian's cron and then polycron run one set of crontabs. What the jobs see, and what is mailed,
# must be the same.
# shellcheck source=/dev/null disable=SC2317
. ./trial.bash || exit 2

MAILS=15

groupadd crew
useradd -m -G crew ann
useradd -M -d /nowhere homeless
useradd -m -e 2001-01-01 expired
echo 'FROM_ETC="the environment file"' >>/etc/environment
echo 'LANG=C.UTF-8' >/etc/default/locale
systemctl set-environment LANG=C.UTF-8
printf 'ann - nofile 777\nann - priority 7\n' >/etc/security/limits.d/ann.conf

cat >/usr/sbin/sendmail <<'END'
#!/bin/sh
draft=$(mktemp /var/tmp/.mail.XXXXXX)
{ echo "Called: $(id -un) $*"; cat; } >"$draft"
mv "$draft" "/var/tmp/mail/${draft##*.}"
END
cat >/usr/local/bin/show <<'END'
#!/bin/sh
id; pwd; umask; nice; ulimit -n
echo "input: $(cat)"
tr '\0' '\n' </proc/$$/environ | grep -v ^POLYCRON_ | sort
END
chmod 755 /usr/sbin/sendmail /usr/local/bin/show

rm -f /etc/cron.d/* /etc/crontab
cat >/etc/crontab <<'END'
PATH=/usr/local/bin:/usr/bin:/bin
* * * * *	root	show etc-crontab
END
cat >/etc/cron.d/plain_Name-1 <<'END'
* * * * * ann /usr/local/bin/show system
* * * * * homeless echo $HOME
* * * * * expired echo an expired account runs
* * * * * root true silent
* * * * * root false silent
* * * * * root echo out; echo error >&2; exit 3
* * * * * root printf '[\%s]' 100\% a\\b '\\' '\$' "\\\%"
* * * * * root cat%one%%two 5\% \n \\%three
* * * * * root od -c%ends%
* * * * * root printf 'caf\351 no newline\n.\nFrom here'
* * * * * root seq 40000
* * * * * root (sleep 3; touch /var/tmp/mail/.left-behind) >/dev/null 2>&1 &
END
cat >/etc/cron.d/variables <<'END'
SPACED = two  words
DOUBLE="  leading"
SINGLE='a "b" c'
NESTED="'x'"
"QUOTED"=name
EMPTY=""
RAW=$HOME ~ # no comment
LOGNAME=somebody
HOME=/tmp
SHELL=/bin/bash
TZ=Asia/Tokyo
FROM_ETC=the crontab
* * * * * ann /usr/local/bin/show variables; echo ${BASH_VERSION:+bash}
END
cat >/etc/cron.d/mail <<'END'
MAILTO=""
* * * * * root echo unheard
MAILTO=a@example.org,b
MAILFROM=cron@example.org
* * * * * ann echo addressed
CONTENT_TYPE=text/html; charset=latin1
CONTENT_TRANSFER_ENCODING=binary
* * * * * ann echo typed
END
for name in with.dot 'backup~' old.dpkg-old .hidden; do
    echo '* * * * * root echo passed over' >"/etc/cron.d/$name"
done
echo '* * * * * root echo open to all' >/etc/cron.d/open
chmod 666 /etc/cron.d/open
printf '# mine\n* * * * * /usr/local/bin/show spool%%fed\nMAILTO=root\n* * * * * id -un\n' >anns
crontab -u ann anns
echo '* * * * * echo roots own' | crontab -

# A quick job may have mailed for two minutes before a slow one has for the first.
has_all_mail() {
    [ "$(grep -ahm1 ^Subject: /var/tmp/mail/* | sort -u | wc -l)" -ge $MAILS ] &&
        [ -e /var/tmp/mail/.left-behind ]
}

# Headers may come in any order, and addresses be set off in any way. polycron adds three headers,
# and leaves out the two flags that BusyBox's sendmail refuses. Debian 13's cron sends
# quoted-printable where polycron sends 8bit.
tidy() {
    if grep -aq '^Content-Transfer-Encoding: quoted-printable' "$1"; then
        sed -i 's/^\(Content-Transfer-Encoding:\) quoted-printable/\1 8bit/' "$1"
        perl -i -pe 'if ($body) { s/=\r?\n//; s/=([0-9A-F]{2})/chr hex $1/ge } $body ||= /^$/' "$1"
    fi
    sed -E '/^(Called|To):/s/, ?/ /g; /^Called:/s/ -(FCronDaemon|B8BITMIME)//g; /^$/q' "$1" |
        grep -aEv '^(Auto-Submitted|Date|Message-ID):' | sort
    sed '1,/^$/d' "$1"
}

# one_minute SERVICE MINUTE: the jobs' mail goes to a folder of that name, each under its subject.
one_minute() {
    local mail
    mkdir -m 1777 /var/tmp/mail
    date -s "$2:50" >/dev/null
    systemctl start "$1"
    check "$1 ran the jobs" await has_all_mail
    systemctl stop "$1"
    mkdir "$1"
    for mail in /var/tmp/mail/*; do
        tidy "$mail" >"$1/$(grep -am1 ^Subject: "$mail" | tr -cs '[:alnum:]' - | cut -c1-70)"
    done
    rm -r /var/tmp/mail
}

one_minute cron '2031-03-03 10:00'
date -s '2031-03-03 11:00:00' >/dev/null
mv /usr/sbin/sendmail .
install_packages polycron polycron-cron
systemctl stop polycron
mv sendmail /usr/sbin/
one_minute polycron '2031-03-03 11:10'

same "the same jobs send mail" "$(ls cron)" "$(ls polycron)"
for mail in cron/*; do
    same "${mail#cron/Subject-Cron-}" "$(cat "$mail")" "$(cat "polycron/${mail#cron/}")"
done
same "crontab -l gives what cron's was given" "$(cat anns)" "$(crontab -u ann -l)"
finish
