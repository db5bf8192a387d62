#pragma once

#include <vector>

#include "coppice/reports.hpp"
#include "text/json.hpp"

namespace coppice::command {

[[nodiscard]] inline std::vector<Json> faults_as_json(const std::vector<Fault>& faults, bool hex) {
  std::vector<Json> objects;
  for (const Fault& fault : faults) {
    objects.emplace_back()
        .add("page", fault.page)
        .add_bytes("table", fault.table)
        .add_bytes("from_key", fault.from_key, hex)
        .add_bytes("to_key", fault.to_key, hex)
        .add("message", fault.message);
  }
  return objects;
}

}  // namespace coppice::command
