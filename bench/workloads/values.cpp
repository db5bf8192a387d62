// Large values that are read for the first time, and compressed values.

#include <zdict.h>
#include <zstd.h>

#include <algorithm>
#include <cstdio>
#include <nlohmann/json.hpp>
#include <random>
#include <sstream>

#include "workloads/calls.hpp"

namespace coppice::bench {
namespace {

enum class Read : std::uint8_t { view_then_copy, copying_call, from_disk };

Workload first_reads(const std::string& name, const std::string& label, std::size_t size,
                     std::size_t count, Read how) {
  return {
      name, {{label}}, Field::with_lmdb, 7, [=] {
        const auto filled =
            std::make_shared<Filled>(Shape::hashes, count, size, Setup{.durable = false});
        return [=](const Contender& who) {
          std::vector<Record> shuffled(filled->records().begin(), filled->records().end());
          std::ranges::shuffle(shuffled, std::minstd_rand(1));
          // The store is then as if it were much larger than memory: reading ahead gains little.
          if (how == Read::from_disk) shuffled.resize(count / 25);
          Store& store = filled->of(who);
          // A new handle has mapped and checked nothing, like that of a new process.
          store.reopen([&] {
            if (how == Read::from_disk) store.directory.evict();
          });
          return call_by_call(store, [&](auto& client) {
            std::string copy;
            client.begin_read();
            const double time = time_reads(client, Sample(shuffled), 1, [&](const Record& record) {
              return digest(how == Read::copying_call ? client.copy_one(record.key, copy)
                                                      : copy.assign(client.get_one(record.key)));
            });
            client.abort();
            return Figures{time};
          });
        };
      }};
}

using Packages = std::vector<std::pair<std::string, std::string>>;

/// Each package that apt knows, in apt's order, as a JSON object under its name and architecture.
Packages read_packages() {
  std::string text;
  // NOLINTNEXTLINE(cert-env33-c): it is a fixed command.
  FILE* const pipe = ::popen("apt-cache dumpavail", "r");
  for (int c = 0; pipe != nullptr && (c = std::getc(pipe)) != EOF;) text += static_cast<char>(c);
  if (pipe == nullptr || ::pclose(pipe) != 0 || text.empty()) {
    throw std::runtime_error("apt has no list of packages");
  }
  Packages packages;
  nlohmann::ordered_json fields;
  std::string field;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    if (line.empty()) {
      packages.emplace_back(fields.value("Package", "") + ':' + fields.value("Architecture", ""),
                            fields.dump());
      fields.clear();
    } else if (line.starts_with(' ')) {
      fields[field].get_ref<std::string&>() += line;
    } else {
      field = line.substr(0, line.find(':'));
      fields[field] = line.substr(std::min(line.size(), field.size() + 2));
    }
  }
  return packages;
}

/// The time that zstd alone takes for a value, with a dictionary like the table's.
double time_zstd(Records records, const Sample& sample) {
  std::string training;
  std::vector<std::size_t> sizes;
  for (std::size_t i = 0; i < records.size(); i += 50) {
    training += records[i].value;
    sizes.push_back(records[i].value.size());
  }
  std::string dictionary(training.size() / 10, '\0');
  dictionary.resize(ZDICT_trainFromBuffer(dictionary.data(), dictionary.size(), training.data(),
                                          sizes.data(), static_cast<unsigned>(sizes.size())));
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> packer(ZSTD_createCCtx(),
                                                                    ZSTD_freeCCtx);
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> unpacker(ZSTD_createDCtx(),
                                                                      ZSTD_freeDCtx);
  ZSTD_CCtx_setParameter(packer.get(), ZSTD_c_compressionLevel, 6);
  ZSTD_CCtx_loadDictionary(packer.get(), dictionary.data(), dictionary.size());
  ZSTD_DCtx_loadDictionary(unpacker.get(), dictionary.data(), dictionary.size());
  std::string room(kMillion, '\0');
  std::map<std::string_view, std::string> by_key;
  for (const auto [key, value] : records) {
    by_key[key].assign(
        room, 0,
        ZSTD_compress2(packer.get(), room.data(), room.size(), value.data(), value.size()));
  }
  std::vector<std::string_view> frames;
  for (const std::string_view key : sample.keys()) frames.emplace_back(by_key[key]);
  std::uint64_t sum = 0;
  const double time = time_each(frames.size(), [&] {
    for (const std::string_view frame : frames) {
      sum += digest({room.data(), ZSTD_decompressDCtx(unpacker.get(), room.data(), room.size(),
                                                      frame.data(), frame.size())});
    }
  });
  expect(sum, digest(sample.records()));
  return time;
}

double size_in_commits_of_fifty(const Contender& who, Records records) {
  const Store store(who, {.table = {.compress_values = true}});
  for (std::size_t i = 0; i < records.size(); i += 50) {
    store->put(records.subspan(i, std::min<std::size_t>(50, records.size() - i)));
  }
  return store.directory.size();
}

Figures measure_compression(const Contender& who, const Packages& packages) {
  std::vector<Record> records;
  double bytes = 0;
  for (const auto& [name, json] : packages) {
    records.push_back({name, json});
    bytes += static_cast<double>(json.size());
  }
  const double as_listed = size_in_commits_of_fifty(who, records);
  std::ranges::shuffle(records, std::minstd_rand(1));
  const double shuffled = size_in_commits_of_fifty(who, records);
  std::ranges::sort(records, {}, &Record::key);
  const Store at_once(who, {.table = {.compress_values = true}});
  at_once->put_sorted(records);
  const Sample sample(records, 50'000);
  expect(scan_all(*at_once.subject), digest(records));
  return call_by_call(at_once, [&](auto& client) {
    client.begin_read();
    const double get = time_reads(client, sample, 1, [&](const Record& record) {
      return digest(client.get_one(record.key));
    });
    client.abort();
    return Figures{get, get / time_zstd(records, sample), at_once.directory.size() / bytes,
                   as_listed / bytes, shuffled / bytes};
  });
}

Workload compression() {
  return {"compression",
          {{"get, Debian's packages as compressed JSON"},
           {"the same, over zstd's own call", Unit::times},
           {"its file over its values, loaded at once", Unit::times},
           {"the same, in commits of 50", Unit::times},
           {"the same, shuffled", Unit::times}},
          Field::coppice,
          3,
          [] {
            return [packages = read_packages()](const Contender& who) {
              return measure_compression(who, packages);
            };
          }};
}

}  // namespace

void add_value_workloads(Workloads& workloads) {
  workloads.insert(workloads.end(),
                   {first_reads("first-8k", "get and copy each value once, 8 kB", 8000, 30'000,
                                Read::view_then_copy),
                    first_reads("first-150k", "get and copy each value once, 150 kB", 150'000, 2000,
                                Read::view_then_copy),
                    first_reads("first-150k-into", "get_into each value once, 150 kB", 150'000,
                                2000, Read::copying_call),
                    first_reads("first-110k-disk", "get and copy from the disk, at random, 110 kB",
                                110'000, 8000, Read::from_disk),
                    compression()});
}

}  // namespace coppice::bench
