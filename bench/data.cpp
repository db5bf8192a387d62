#include "data.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <random>
#include <stdexcept>

namespace coppice::bench {
namespace {

std::mt19937_64& generator() {
  static std::mt19937_64 random(1);
  return random;
}

std::string random_bytes(std::size_t size) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(generator()());
  return bytes;
}

std::string url(std::size_t number) {
  static constexpr std::array kSections = {"garden", "kitchen", "office", "outdoor", "workshop"};
  return "https://shop" + std::to_string(generator()() % 4) + ".example.com/catalogue/" +
         kSections.at(generator()() % kSections.size()) + "/products/" +
         std::to_string(generator()() % 1000) + "/item-" + std::to_string(number) + ".html";
}

std::string make_key(Shape shape, std::size_t number) {
  switch (shape) {
    case Shape::hashes:
    case Shape::groups: return random_bytes(32);
    case Shape::integers: return random_bytes(8);
    case Shape::one_key: return "the only key";
    case Shape::urls: return url(number);
    case Shape::tags: return "tag-" + std::to_string(generator()() % 1000);
    default: return random_bytes(16);
  }
}

std::vector<std::string> make_keys(Shape shape, std::size_t count) {
  std::vector<std::string> keys;
  if (shape == Shape::words) {
    std::ifstream list("/usr/share/dict/american-english-insane");
    for (std::string word; std::getline(list, word);) keys.push_back(word);
    if (keys.empty()) {
      throw std::runtime_error("the word list is missing; install wamerican-insane");
    }
    std::ranges::shuffle(keys, generator());
    return keys;
  }
  for (std::size_t i = 0; i < count; ++i) {
    keys.push_back(shape == Shape::groups && i % 10 != 0 ? keys.back() : make_key(shape, i));
  }
  if (shape == Shape::groups) std::ranges::shuffle(keys, generator());
  return keys;
}

std::vector<Record> draw(Records from, std::size_t count) {
  std::vector<Record> drawn(count);
  for (Record& record : drawn) record = from[generator()() % from.size()];
  return drawn;
}

}  // namespace

std::uint64_t digest(Records records) {
  std::uint64_t sum = 0;
  for (const Record& record : records) sum += digest(record.value);
  return sum;
}

Dataset::Dataset(Shape shape, std::size_t count, std::size_t value_size) {
  const std::vector<std::string> keys = make_keys(shape, count);
  for (const std::string& key : keys) keys_ += key;
  // Values overlap, each starting a byte after the last, so they all differ and take little memory.
  values_ = random_bytes(keys.size() + value_size);
  std::string_view rest = keys_;
  records_.reserve(keys.size());
  for (const std::string& key : keys) {
    records_.push_back({rest.substr(0, key.size()),
                        std::string_view(values_).substr(records_.size(), value_size)});
    rest.remove_prefix(key.size());
  }
}

void Dataset::sort() {
  std::vector<std::string_view> keys;
  keys.reserve(records_.size());
  for (const Record& record : records_) keys.push_back(record.key);
  std::ranges::sort(keys);
  std::string sorted;
  sorted.reserve(keys_.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    records_[i].key = {sorted.data() + sorted.size(), keys[i].size()};
    sorted += keys[i];
  }
  keys_ = std::move(sorted);
}

Sample::Sample(Records from, std::size_t count) : Sample(draw(from, count)) {}

Sample::Sample(std::vector<Record> records) : records_(std::move(records)) {
  for (const Record& record : records_) bytes_ += record.key;
  std::string_view rest = bytes_;
  for (Record& record : records_) {
    record.key = keys_.emplace_back(rest.substr(0, record.key.size()));
    rest.remove_prefix(record.key.size());
  }
}

}  // namespace coppice::bench
