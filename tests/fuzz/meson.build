foreach name : ['operations', 'receiver', 'store']
  executable('fuzz-' + name, name + '.cpp', dependencies: support_dep, link_args: '-fsanitize=fuzzer')
endforeach
