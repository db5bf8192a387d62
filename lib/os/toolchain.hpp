// What the C library and the format of programs allow.
#pragma once

#include <climits>  // It defines the macros that name the C library.

/// Marks a `thread_local` on a hot path, which then takes no call to find. Only glibc keeps room
/// for such a variable in a library that is loaded with `dlopen`. musl refuses to load it.
#ifdef __GLIBC__
#define COPPICE_FAST_TLS [[gnu::tls_model("initial-exec")]]
#else
#define COPPICE_FAST_TLS
#endif

namespace coppice::os {

/// Whether a program may refer to a weak function that no library defines.
#ifdef __ELF__
constexpr bool kHasWeakReferences = true;
#else
constexpr bool kHasWeakReferences = false;
#endif

}  // namespace coppice::os
