// nanobind's own library, which each module compiles for itself.

#include <nb_combined.cpp>
