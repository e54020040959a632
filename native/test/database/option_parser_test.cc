#include "database/options/option_parser.h"

#include <vector>

#include "database/options/option_table.h"
#include "support/testing.h"

namespace tansu {
namespace {

using Given = std::vector<OptionEntry>;

OptionEntry flag_option(std::string name, bool value = true) {
  return {std::move(name), OptionEntry::Kind::kBoolean, value ? "true" : "false"};
}
OptionEntry number_option(std::string name, std::string text) {
  return {std::move(name), OptionEntry::Kind::kNumber, std::move(text)};
}
OptionEntry string_option(std::string name, std::string text) {
  return {std::move(name), OptionEntry::Kind::kString, std::move(text)};
}
OptionEntry item_option(std::string name, std::string text) {
  return {std::move(name), OptionEntry::Kind::kListItem, std::move(text)};
}

Options from_params(const std::string& params) {
  return parse_options(Given{string_option("params", params)});
}

void check_refused(const Given& given, const std::string& part) {
  CHECK(test::code_thrown_by([&] { parse_options(given); }) == Code::kInvalidArgument);
  CHECK_THROWS_WITH(parse_options(given), doctest::Contains(part.c_str()));
}

TEST_CASE("no options give the documented defaults") {
  const Options options = parse_options({});
  CHECK(options.cache_size == 256 * kMiB);
  CHECK(options.lock.timeout.count() == 5000);
  CHECK(options.access.mapped);
  CHECK(options.open_mode() == OpenMode::kCreate);
  CHECK(!options.type);
}

TEST_CASE("typed options reach their fields") {
  const Options options = parse_options(Given{
      string_option("dbm", "stdtree"), flag_option("noCreate"), flag_option("autoRebuild", false),
      string_option("durability", "disk"), string_option("updateMode", "in-place"),
      string_option("recordCrcMode", "crc16"), string_option("recordCompMode", "aes"),
      OptionEntry{"cipherKey", OptionEntry::Kind::kBytes, std::string("a\0b", 3)},
      number_option("numBuckets", "1099511627689"), number_option("alignPow", "0"),
      string_option("keyComparator", "pairdecimal"), item_option("shardDirs", "a:b"),
      item_option("shardDirs", "c"), number_option("numShards", "0"), flag_option("noLock"),
      string_option("restoreMode", "read-only:no-shortcuts")});
  CHECK(options.type == StoreType::kStdTree);
  CHECK(options.open_mode() == OpenMode::kWrite);
  CHECK(!options.auto_rebuild);
  CHECK(options.durability == Durability::kDisk);
  CHECK(options.update_mode == UpdateMode::kInPlace);
  CHECK(options.crc_mode == CrcMode::kCrc16);
  CHECK(options.codec == CodecKind::kAes);
  CHECK(options.cipher_key == std::string("a\0b", 3));
  CHECK(options.num_buckets == 1099511627689U);
  CHECK(options.align_pow == 0U);
  CHECK(options.key_comparator == Comparator::from_code(103));
  CHECK(options.shard_dirs == std::vector<std::string>{"a:b", "c"});
  CHECK(options.num_shards == 0U);
  CHECK(!options.lock.enabled);
  CHECK(options.restore_mode == RestoreMode::kReadOnly);
  CHECK(options.restore_without_shortcuts);
}

TEST_CASE("params takes Tkrzw's names, long values and units") {
  const Options options = from_params(
      "dbm=TreeDBM, update_mode=UPDATE_APPENDING,record_crc_mode=RECORD_CRC_8,num_buckets=1.5k,"
      "record_comp_mode=RECORD_COMP_LZ4,sort_mem_size=2Mi,restore_mode=RESTORE_SYNC,no_wait=1,"
      "key_comparator=RealNumberKeyComparator,offset_width=-1,cipher_key= a=b,concurrent=True,"
      "page_update_mode=PAGE_UPDATE_WRITE,file=PositionalParallelFile,ulog_max_file_size=1G,");
  CHECK(options.type == StoreType::kTree);
  CHECK(options.update_mode == UpdateMode::kAppending);
  CHECK(options.crc_mode == CrcMode::kCrc8);
  CHECK(options.num_buckets == 1500U);
  CHECK(options.codec == CodecKind::kLz4);
  CHECK(options.sort_mem_size == 2 * kMiB);
  CHECK(options.restore_mode == RestoreMode::kSync);
  CHECK(options.lock.timeout.count() == 0);
  CHECK(options.key_comparator == Comparator::from_code(5));
  CHECK(!options.offset_width);
  CHECK(options.cipher_key == " a=b");
  CHECK(!options.access.mapped);
  CHECK(options.ulog_max_file_size == 1'000'000'000);
  CHECK(from_params("record_crc_mode=32").crc_mode == CrcMode::kCrc32);
  CHECK(from_params("record_crc_mode=RECORD_CRC_NONE").crc_mode == CrcMode::kNone);
  CHECK(!from_params("update_mode=UPDATE_DEFAULT").update_mode);
}

TEST_CASE("a number may have a fraction and an exponent, and nothing else") {
  for (const char* text : {"1500", "001500.", "1.5e3", ".15E+4", "15000e-1", "1.5 k", "15e-1k"}) {
    CHECK(from_params(std::string("num_buckets=") + text).num_buckets == 1500U);
  }
  CHECK(from_params("num_buckets=1.1Ki").num_buckets == 1126U);
  for (const char* text : {"", ".", "-", "+1", " 1", "1 ", "0x10", "1e", "1e+", "e3", "1.5.0", "1k",
                           "NaN", "Infinity", "1e999", "1e99999999999", "1.0000000000000002"}) {
    INFO(std::string(text));
    check_refused({number_option("numBuckets", text)}, "must be a whole number");
  }
  check_refused({number_option("numShards", "1.2345678901234567e+21")}, "nearest valid value");
  CHECK(parse_options(Given{number_option("lockTimeout", "Infinity")}).lock.timeout.count() > 5000);
}

TEST_CASE("every comparator is found by the name that inspect gives it") {
  for (unsigned code = 0; code < 256; ++code) {
    if (const auto comparator = Comparator::from_code(code)) {
      CHECK(from_params("key_comparator=" + comparator->name()).key_comparator == comparator);
    }
  }
}

TEST_CASE("block access selects a positional file") {
  const Options direct = from_params("access_options=direct:padding:pagecache");
  CHECK(!direct.access.mapped);
  CHECK(direct.access.direct);
  CHECK(direct.access.block_size == 4096);
  CHECK(direct.pad_to_block);
  CHECK(parse_options(Given{item_option("accessOptions", "sync")}).access.sync_writes);
  CHECK(!parse_options(Given{number_option("blockSize", "512")}).access.mapped);
}

TEST_CASE("an endless lock timeout still fits the clock") {
  const Options options = parse_options(Given{number_option("lockTimeout", "Infinity")});
  const auto now = std::chrono::steady_clock::now();
  CHECK(now + options.lock.timeout > now + std::chrono::hours(24 * 365));
}

TEST_CASE("an unknown name or choice is refused with the nearest one") {
  check_refused({flag_option("readonly")}, "'readonly' is unknown; did you mean 'readOnly'");
  check_refused({number_option("num_buckets", "1")}, "'numBuckets'");
  check_refused({number_option("buckets", "1")}, "'numBuckets'");
  check_refused({number_option("pageSize", "1")}, "'maxPageSize'");
  check_refused({string_option("param", "")}, "'params'");
  check_refused({string_option("params", "num_bucket=1")}, "'num_buckets'");
  check_refused({string_option("params", "params=a")}, "is unknown");
  check_refused({string_option("dbm", "btree")}, "did you mean 'tree'");
  check_refused({string_option("recordCompMode", "zstandard")}, "did you mean 'zstd'");
  check_refused({string_option("dbm", "")}, "'dbm' cannot be");
}

TEST_CASE("a number out of range is refused with the nearest valid one") {
  check_refused({number_option("alignPow", "17")}, "nearest valid value is 16");
  check_refused({number_option("offsetWidth", "-1")}, "nearest valid value is 3");
  check_refused({number_option("maxBranches", "7.2")}, "nearest valid value is 7");
  check_refused({number_option("numShards", "1e+21")}, "nearest valid value is 1000");
  check_refused({number_option("cacheSize", "Infinity")}, "'cacheSize' must be a whole number");
  check_refused({number_option("lockTimeout", "NaN")}, "'lockTimeout' must be a whole number");
  check_refused({number_option("blockSize", "500")}, "such as 512");
  check_refused({string_option("params", "num_buckets=12x")}, "'num_buckets' must be a whole");
}

TEST_CASE("a value of the wrong kind is refused") {
  check_refused({string_option("truncate", "false")}, "must be true or false, not a string");
  check_refused({string_option("numBuckets", "10")}, "must be a number, not a string");
  check_refused({item_option("dbm", "hash")}, "must be a string, not an array");
  check_refused({string_option("shardDirs", "a")}, "must be an array of paths");
  check_refused({number_option("cipherKey", "1")}, "must be a string or bytes");
  check_refused({string_option("ulogPrefix", std::string("a\0b", 3))}, "zero byte");
  check_refused({string_option("params", "truncate")}, "name=value");
  check_refused({string_option("params", "truncate=maybe")}, "true or false");
}

TEST_CASE("contradictions are refused, and a mere repetition is not") {
  check_refused({flag_option("readOnly"), flag_option("truncate")}, "contradict");
  check_refused({flag_option("noWait"), number_option("lockTimeout", "5")}, "contradict");
  check_refused({string_option("params", "file=mmap-para,block_size=512")}, "positional");
  check_refused({string_option("params", "access_options=direct,block_size=8")}, "at least 512");
  check_refused({string_option("dbm", "hash"), string_option("params", "dbm=tree")}, "twice");
  CHECK(parse_options(Given{string_option("dbm", "tree"), string_option("params", "dbm=TreeDBM")})
            .type == StoreType::kTree);
}

TEST_CASE("the manual and the typings name every option") {
  const std::string manual = test::read_file(test::fixture("../../docs/options.md"));
  const std::string typings = test::read_file(test::fixture("../../lib/options.ts"));
  for (const OptionRule& rule : option_rules()) {
    const std::string name(rule.name);
    CHECK_MESSAGE(manual.find("| `" + name + "` |") != std::string::npos, name);
    CHECK_MESSAGE(typings.find("  " + name + "?: ") != std::string::npos, name);
  }
}

}  // namespace
}  // namespace tansu
