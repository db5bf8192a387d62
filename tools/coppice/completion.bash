# Completion for coppice(1). The command itself lists what may come next, one word a line. It prints
# `-- COMMAND` where a program's name is wanted, and nothing where a file's is.

_coppice() {
  local current=${COMP_WORDS[COMP_CWORD]} choices choice
  COMPREPLY=()
  choices=$("${COMP_WORDS[0]}" --complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null) || return 0
  [[ $choices != '-- COMMAND' ]] || choices=$(compgen -c -- "$current")
  # Names come from the store, so they are quoted and never expanded, as `compgen -W` would.
  while IFS= read -r choice; do
    [[ -n $choice && $choice == "$current"* ]] && COMPREPLY+=("$(printf %q "$choice")")
  done <<<"$choices"
  return 0
}

complete -o default -F _coppice coppice
