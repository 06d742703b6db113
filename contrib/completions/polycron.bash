# Bash completion for polycron. Commands and options come from its help, and job names from the
# daemon. It does not need the bash-completion package.
# shellcheck shell=bash

# Splits the line up to the cursor into `words`, without their quoting. COMP_WORDS will not do: it
# also splits at ':' and '=', which job names may hold. Sets `quote` to the quote that is still
# open, and `kept` to the length of the part of the last word that readline will not replace.
_polycron_split() {
    local line=${COMP_LINE:0:COMP_POINT} word='' begun='' character at
    for ((at = 0; at < ${#line}; at++)); do
        character=${line:at:1}
        if [[ $character == "$quote" ]]; then
            quote=''
        elif [[ $character == \\ && $quote != \' ]]; then
            at=$((at + 1))
            word+=${line:at:1} begun=yes
        elif [[ $quote ]]; then
            word+=$character
        elif [[ $character == [\'\"] ]]; then
            quote=$character begun=yes
        elif [[ $character == [[:blank:]] ]]; then
            [[ $begun ]] && words+=("$word")
            word='' begun='' kept=0
        else
            word+=$character begun=yes
            [[ $character == [:=] && $COMP_WORDBREAKS == *"$character"* ]] && kept=${#word}
        fi
    done
    words+=("$word")
}

# Offers the lines of its input that go on from the last word. Never through `compgen -W`, which
# would run a name such as $(reboot).
_polycron_offer() {
    local choice
    while IFS= read -r choice; do
        choice=$lead$choice
        [[ $choice == "${words[-1]}"* ]] || continue
        choice=${choice:kept}
        case $quote in
        \') choice=${choice//\'/\'\\\'\'} ;;
        \") [[ $choice == *[\\\"\$\`!]* ]] && continue ;;
        *) printf -v choice %q "$choice" ;;
        esac
        COMPREPLY+=("$choice")
    done
}

# What may stand for a placeholder in the help, one a line.
_polycron_choices() {
    case $1 in
    COMMAND) "$program" --help | sed -n 's/^  \([a-z][a-z-]*\).*/\1/p' ;;
    TOPIC)
        _polycron_choices COMMAND && printf '%s\n' schedules keys config
        "$program" --help | grep -o '[^ ]*\.md'
        ;;
    OPTION) sed -n 's/^  \(-., \|    \)\(--[a-z-]*\).*/\2/p' <<<"$help" ;;
    JOB | GLOB) "$program" list --names --timeout 1s "${socket[@]}" ;;
    SYNTAX) printf '%s\n' auto snap systemd krontab retime cron quartz aws every english ;;
    TARGET) printf '%s\n' systemd cron quartz aws snap krontab retime ;;
    MOVE) printf '%s\n' skip before after ;;
    READING) printf '%s\n' krontab cron refuse ;;
    NAME) compgen -u ;;
    POLICY) printf '%s\n' run skip ;;
    ZONE) awk '$1 == "Z" { print $2 } $1 == "L" { print $3 }' /usr/share/zoneinfo/tzdata.zi ;;
    *\|*) tr '|' '\n' <<<"$1" ;;
    esac 2>/dev/null
}

# Sets `wanted` to the placeholder of the option's value, or to nothing.
_polycron_value_of() {
    local pattern=$'\n'"  ($1, --[a-z-]+|(-., |    )$1) ([A-Z]+)"
    wanted=''
    [[ $1 =~ ^-[a-z-]+$ && $help =~ $pattern ]] && wanted=${BASH_REMATCH[3]}
}

# Sets `wanted` to the placeholder that the last word stands for, and `lead` and `socket`.
_polycron_read_words() {
    local usage=${help%%$'\n'*} word operands given=0
    read -ra operands <<<"${usage#*OPTION...]}"
    for word in "${words[@]:2:${#words[@]}-3}"; do
        if [[ $wanted ]]; then
            [[ $wanted == PATH ]] && socket=(--socket "${word/#\~\//$HOME/}")
            wanted=''
        elif [[ $word == --socket=* ]]; then
            socket=("$word")
        elif [[ $word == -* ]]; then
            _polycron_value_of "$word"
        else
            given=$((given + 1))
        fi
    done
    word=${words[-1]}
    if [[ $wanted ]]; then
        return
    elif [[ $word == --*=* ]]; then
        lead=${word%%=*}=
        _polycron_value_of "${word%%=*}"
    elif [[ $word == -* ]]; then
        wanted=OPTION
    else
        [[ ${operands[0]-} == *...* ]] && given=0
        wanted=${operands[given]-}
        wanted=${wanted//[^[:alpha:]|]/}
    fi
}

_polycron() {
    local words=() socket=() quote='' kept=0 lead='' help='' wanted=''
    _polycron_split
    local program=${1/#\~\//$HOME/}
    COMPREPLY=()
    if ((${#words[@]} <= 2)); then
        wanted=COMMAND
    else
        help=$("$program" help "${words[1]}" 2>/dev/null) || return 0
        _polycron_read_words
    fi
    if [[ $wanted == FILE || $wanted == PATH ]]; then
        compopt -o default
    else
        _polycron_offer < <(_polycron_choices "$wanted")
    fi
}

complete -F _polycron polycron
