// Running a hot function with the newer instructions that most processors have, but not all.
#pragma once

namespace coppice {

template <auto kFunction, class... Arguments>
[[gnu::flatten, gnu::noinline]] auto with_base_instructions(Arguments... arguments) {
  return kFunction(arguments...);
}

#if defined(__x86_64__)
template <auto kFunction, class... Arguments>
[[gnu::flatten, gnu::noinline, gnu::target("avx2,bmi,bmi2")]] auto with_avx2(
    Arguments... arguments) {
  return kFunction(arguments...);
}
#endif

/// Returns `kFunction(arguments...)`, from a copy that has all its calls inlined. With AVX2 and
/// BMI2 a search takes about a fifth fewer instructions.
template <auto kFunction, class... Arguments>
auto with_best_instructions(Arguments... arguments) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) [[likely]] {
    return with_avx2<kFunction>(arguments...);
  }
#endif
  return with_base_instructions<kFunction>(arguments...);
}

}  // namespace coppice
