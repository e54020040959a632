#include "store/flat_records.h"

#include "support/store_records.h"

namespace tansu::test {
namespace {

RecordList read_flat(const std::string& path, FlatMetadata* metadata = nullptr) {
  const auto file = FileSystem::system().open(path, OpenMode::kRead, {});
  FlatRecordReader reader(*file);
  if (metadata != nullptr) *metadata = reader.metadata();
  RecordList records;
  for (Bytes key, value; reader.next(key, value);) records.emplace_back(key, value);
  return records;
}

void write_flat(const std::string& path, const RecordList& records,
                const FlatMetadata& metadata = {}) {
  const auto file = FileSystem::system().open(path, OpenMode::kCreate, {});
  FlatRecordWriter writer(*file, metadata);
  for (const auto& [key, value] : records) writer.write(key, value);
  writer.finish();
}

}  // namespace

TEST_CASE("Tkrzw's export is read in order and written again byte for byte") {
  const std::string sample = fixture("tkrzw/export.flat");
  CHECK(read_flat(sample) == sample_records("export"));
  const TempDir dir;
  write_flat(dir / "a", sample_records("export"));
  CHECK(read_file(dir / "a") == read_file(sample));
}

TEST_CASE("flat records replace what the file held, with metadata and values of any size") {
  const TempDir dir;
  write_file(dir / "a", std::string(2 * kMiB, 'x'));
  const RecordList records = {{"", "v"}, {"big", std::string(kMiB, 'b')}, {"k", ""}, {"k", "2"}};
  const FlatMetadata written = {{"class", "TinyDBM"}, {"empty", ""}};
  write_flat(dir / "a", records, written);
  FlatMetadata metadata;
  CHECK(read_flat(dir / "a", &metadata) == records);
  CHECK(metadata == written);
}

TEST_CASE("a last value that is empty is followed by metadata, and is read without it too") {
  const TempDir dir;
  const RecordList records = {{"k", ""}};
  write_flat(dir / "a", records);
  CHECK(read_file(dir / "a") == from_hex("ff016bff00fe00"));
  CHECK(read_flat(dir / "a") == records);
  write_file(dir / "a", from_hex("ff016bff00"));
  CHECK(read_flat(dir / "a") == records);
}

TEST_CASE("damaged flat records are BROKEN_DATA") {
  const TempDir dir;
  const std::string long_key = from_hex("ffc08001") + std::string(kMaxKeySize + 1, 'k') + "\xff\1v";
  for (const std::string& content :
       {std::string("plain text"), from_hex("ff"), from_hex("ff016b"), from_hex("ff016bfe00ff00"),
        from_hex("ff016bff0576"), from_hex("ffffffffffffffffff7f"), from_hex("fe8fffffff7f"),
        from_hex("ff00ff0000"), long_key}) {
    write_file(dir / "a", content);
    CHECK(code_thrown_by([&] { read_flat(dir / "a"); }) == Code::kBrokenData);
  }
}

}  // namespace tansu::test
