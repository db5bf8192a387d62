# The tests run these, and build shop.c against an installed copy.
# To build one yourself, see docs/guide.md.
foreach name : ['codec', 'index', 'queue']
  executable('example-' + name, name + '.cpp', dependencies: coppice_dep)
endforeach
