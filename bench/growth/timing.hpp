// Processor time, in seconds, which leaves out the waits for the disk.
#pragma once

#include <functional>

namespace coppice::bench {

/// Of all this process's threads so far.
[[nodiscard]] double processor_time();

[[nodiscard]] double time_once(const std::function<void()>& call);

/// The mean time of a call, in the best of three batches. A batch is long enough to take in the
/// work that only some calls do.
[[nodiscard]] double time_calls(const std::function<void()>& call);

}  // namespace coppice::bench
