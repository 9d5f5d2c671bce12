# shellcheck shell=bash disable=SC2154
# Bash completion for inherit. The build fills in `flags`, by command, and `values`, by both.

_inherit() {
    # @TABLES@
    local word=${COMP_WORDS[COMP_CWORD]} command=${COMP_WORDS[1]} flag='' at
    if ((COMP_CWORD == 1)); then
        mapfile -t COMPREPLY < <(compgen -W "${!flags[*]} --help --version" -- "$word")
        return
    fi
    [[ $command && ${flags[$command]-} ]] || return
    local starts=yes
    [[ $command != report && $command != inspect && $command != schedule ]] || starts=''

    # Find the flag whose value is being typed, or where the program begins.
    for ((at = 2; at < COMP_CWORD; at++)); do
        if [[ ${COMP_WORDS[at]} == = ]]; then
            continue
        elif [[ $flag ]]; then
            flag=''
        elif [[ ${COMP_WORDS[at]} == -?* && ${values[$command${COMP_WORDS[at]}]-} ]]; then
            flag=${COMP_WORDS[at]}
        elif [[ $starts && ${COMP_WORDS[at]} != -?* ]]; then
            break
        elif [[ $starts && ${COMP_WORDS[at]} == -- ]]; then
            at=$((at + 1))
            break
        fi
    done
    [[ $word != = ]] || word=''

    local from=(-f)
    if [[ $flag ]]; then
        case ${values[$command$flag]} in
        FILE) ;;
        DIR) from=(-d) ;;
        *' '*) from=(-W "${values[$command$flag]}") ;;
        *) return ;;
        esac
    elif ((at < COMP_CWORD)); then
        if declare -F _command_offset >/dev/null; then
            _command_offset "$at"
            return
        fi
    elif [[ $word == -* ]]; then
        from=(-W "${flags[$command]}")
    elif [[ $command == inspect ]]; then
        local pids=(/proc/[0-9]*)
        from=(-W "${pids[*]#/proc/}")
    elif [[ $starts ]]; then
        from=(-c)
    fi
    [[ ${from[0]} == -W ]] || compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "${from[@]}" -- "$word")
}

complete -F _inherit inherit
