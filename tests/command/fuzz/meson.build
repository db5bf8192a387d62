foreach format : ['tsv', 'csv', 'mdb', 'jsonl']
  executable(
    'fuzz-' + format,
    'parser_fuzzer.cpp',
    cpp_args: '-DCOPPICE_FUZZED_FORMAT="@0@"'.format(format),
    dependencies: command_formats_dep,
    link_args: '-fsanitize=fuzzer',
  )
endforeach
