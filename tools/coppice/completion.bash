# Completion for coppice(1). Subcommands and options come from its help, so they cannot drift.

# Prints the words that may come next, given the words so far. Fails where a file name is wanted.
_coppice_choices() {
  local command=$1 current=$2 subcommand=${3-} previous=${*: -1}
  local word before='' store='' operands=0
  for word in "${@:4}"; do
    [[ $word == -* || $before == --lmdb-version || $before == --durability ]] || ((++operands))
    before=$word
    [[ -z $store && -e $word ]] && store=$word
  done

  if (($# == 2)) || [[ $subcommand == help ]]; then
    "$command" --help | sed -n 's/^  \([a-z]\{1,\}\) .*/\1/p'
    printf '%s\n' --help --version
  elif [[ $subcommand == exec && $previous == --lmdb-version ]]; then
    return 0
  elif [[ $subcommand == exec && $previous == --durability ]]; then
    printf '%s\n' full grouped
  elif [[ $subcommand == exec && ($operands != 0 || $current != -* || $previous == --) ]]; then
    ((operands == 0)) && compgen -c -- "$current"
  elif [[ $subcommand == replicate && " ${*:4} " == *" -- "* ]]; then
    [[ $previous == -- ]] && compgen -c -- "$current"
  elif [[ $current == -* ]]; then
    "$command" "$subcommand" --help | sed -n 's/^  \(-., \)\{0,1\}\(--[a-z-]\{1,\}\).*/\2/p'
  elif [[ $previous == --format ]]; then
    printf '%s\n' mdb csv tsv jsonl
  elif [[ $previous == --key-order || $previous == --value-order ]]; then
    printf '%s\n' bytes descending from-end integer
  elif [[ $previous == --duplicates ]]; then
    printf '%s\n' none sorted fixed-width
  elif [[ $previous == --page-size ]]; then
    printf '%s\n' 4K 8K 16K 32K 64K
  elif [[ $subcommand == table && $operands == 0 ]]; then
    printf '%s\n' create drop rename clear
  elif [[ $previous == --table || $previous == -t || ($subcommand == table && $operands == 2) ]]; then
    "$command" tables "$store" | sed -e 1d -e '/^(unnamed) /d' -e 's/  .*//'
  elif [[ $subcommand == snapshot && $operands == 0 ]]; then
    printf '%s\n' create list drop restore
  elif [[ $previous == --snapshot || $previous == --since ]] ||
    [[ -n $store && ($subcommand == diff || $subcommand == snapshot) ]]; then
    "$command" snapshot list "$store" | sed -e 1d -e 's/  .*//'
  else
    return 1
  fi
}

_coppice() {
  local current=${COMP_WORDS[COMP_CWORD]} choices choice
  COMPREPLY=()
  choices=$(_coppice_choices "${COMP_WORDS[0]}" "$current" \
    "${COMP_WORDS[@]:1:COMP_CWORD-1}" 2>/dev/null) || return 0
  # Names come from the store, so they are quoted and never expanded, as `compgen -W` would.
  while IFS= read -r choice; do
    [[ -n $choice && $choice == "$current"* ]] && COMPREPLY+=("$(printf %q "$choice")")
  done <<<"$choices"
  return 0
}

complete -o default -F _coppice coppice
