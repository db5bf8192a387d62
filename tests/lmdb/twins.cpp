#include "lmdb/twins.hpp"

#include <stdexcept>
#include <utility>

#include "os/failure.hpp"

namespace coppice::test {
namespace {

std::string describe(const Answer& answer) {
  return std::to_string(answer.code) + ' ' + quote(answer.key) + ' ' + quote(answer.value);
}

}  // namespace

void Twins::open() {
  close();
  must("env_create", [](Twin& twin) { return twin.mdb.env_create(&twin.env); });
  must("set_maxdbs", [](Twin& twin) { return twin.mdb.env_set_maxdbs(twin.env, kTwinTables); });
  must("set_mapsize", [](Twin& twin) { return twin.mdb.env_set_mapsize(twin.env, 1U << 28U); });
  must("env_open", [](Twin& twin) {
    return twin.mdb.env_open(twin.env, twin.dir.path().c_str(), MDB_NOSYNC | MDB_NOTLS, 0600);
  });
}

void Twins::close() {
  for (Twin* const twin : {&real_, &ours_}) {
    if (!twin->txns.empty()) twin->mdb.txn_abort(twin->txns.front());
    twin->txns.clear();
    twin->mdb.env_close(std::exchange(twin->env, nullptr));
  }
}

Answer Twins::both(std::string description, const std::function<Answer(Twin&)>& call) {
  constexpr std::size_t kRemembered = 200;
  ++calls_;

  const Answer expected = call(real_);
  Answer answer = call(ours_);
  if (history_.size() == kRemembered) history_.pop_front();
  history_.push_back(description.append(" -> ").append(describe(expected)));
  if (answer != expected) fail(std::string("but we answered ").append(describe(answer)));
  return answer;
}

void Twins::must(std::string description, const std::function<int(Twin&)>& call) {
  const auto answer = [&](Twin& twin) { return Answer{call(twin)}; };
  if (both(std::move(description), answer).code != MDB_SUCCESS) fail("which had to succeed");
}

void Twins::fail(const std::string& problem) const {
  std::string message;
  for (const std::string& call : history_) message.append(call).append("\n");
  throw std::runtime_error(message + problem);
}

}  // namespace coppice::test
