#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include <array>
#include <stdexcept>

#include "stores/subject.hpp"

namespace coppice::bench {
namespace {

void check_status(const rocksdb::Status& status) {
  if (!status.ok()) throw std::runtime_error("RocksDB: " + status.ToString());
}

/// With a Bloom filter, a cache that holds everything, and no compression.
class RocksSubject final : public Subject {
 public:
  explicit RocksSubject(const Setup& setup) : directory_(setup.directory) {
    rocksdb::BlockBasedTableOptions table;
    table.block_cache = rocksdb::NewLRUCache(std::size_t{2} << 30U);
    table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
    options_.create_if_missing = true;
    options_.compression = rocksdb::kNoCompression;
    options_.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
    writing_.sync = setup.durable;
    rocksdb::DB* db = nullptr;
    check_status(rocksdb::DB::Open(options_, directory_, &db));
    db_.reset(db);
  }

  void put(Records records) override {
    rocksdb::WriteBatch batch;
    for (const auto& [key, value] : records) check_status(batch.Put(key, value));
    check_status(db_->Write(writing_, &batch));
  }

  void put_sorted(Records records) override {
    const std::string path = directory_ + "/sorted";
    rocksdb::SstFileWriter writer({}, options_);
    check_status(writer.Open(path));
    for (const auto& [key, value] : records) check_status(writer.Put(key, value));
    check_status(writer.Finish());
    rocksdb::IngestExternalFileOptions ingestion;
    ingestion.move_files = true;
    check_status(db_->IngestExternalFile({path}, ingestion));
  }

  void erase(Records records) override {
    rocksdb::WriteBatch batch;
    for (const Record& record : records) check_status(batch.Delete(record.key));
    check_status(db_->Write(writing_, &batch));
  }

  void settle() override { check_status(db_->CompactRange({}, nullptr, nullptr)); }

  std::uint64_t get(Keys keys) override {
    std::uint64_t sum = 0;
    for (const std::string_view key : keys) {
      rocksdb::PinnableSlice value;
      if (db_->Get({}, db_->DefaultColumnFamily(), key, &value).ok()) {
        sum += digest(value.ToStringView());
      }
    }
    return sum;
  }

  std::uint64_t get_many(Keys keys) override {
    constexpr std::size_t kGroup = 64;
    std::uint64_t sum = 0;
    while (!keys.empty()) {
      const std::size_t count = std::min(kGroup, keys.size());
      std::array<rocksdb::Slice, kGroup> slices;
      std::array<rocksdb::PinnableSlice, kGroup> values;
      std::array<rocksdb::Status, kGroup> statuses;
      std::copy_n(keys.begin(), count, slices.begin());
      db_->MultiGet({}, db_->DefaultColumnFamily(), count, slices.data(), values.data(),
                    statuses.data());
      for (std::size_t i = 0; i < count; ++i) {
        if (statuses.at(i).ok()) sum += digest(values.at(i).ToStringView());
      }
      keys = keys.subspan(count);
    }
    return sum;
  }

  std::uint64_t get_apart(Keys keys) override { return get(keys); }

  std::uint64_t scan(Keys from, std::size_t count) override {
    const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator({}));
    std::uint64_t sum = 0;
    for (const std::string_view key : from) {
      std::size_t left = count;
      for (cursor->Seek(key); cursor->Valid(); cursor->Next()) {
        sum += digest(cursor->value().ToStringView());
        if (--left == 0) break;
      }
    }
    return sum;
  }

 private:
  std::string directory_;
  rocksdb::Options options_;
  rocksdb::WriteOptions writing_;
  std::unique_ptr<rocksdb::DB> db_;
};

}  // namespace

std::unique_ptr<Subject> open_rocksdb(const Setup& setup) {
  return std::make_unique<RocksSubject>(setup);
}

}  // namespace coppice::bench
