#include "support/testing.h"

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace tansu::test {

TempDir::TempDir() : path_(std::filesystem::temp_directory_path() / "tansu-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) throw Error::from_errno(errno, "mkdtemp", path_);
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string fixture(const std::string& name) { return TANSU_FIXTURES "/" + name; }

std::string read_file(const std::string& path) {
  const std::ifstream in(path, std::ios::binary);
  if (!in) throw Error::from_errno(errno, "open", path);
  std::ostringstream content;
  content << in.rdbuf();
  return content.str();
}

void write_file(const std::string& path, const std::string& content) {
  if (!(std::ofstream(path, std::ios::binary) << content)) {
    throw Error::from_errno(errno, "write", path);
  }
}

std::string from_hex(const std::string& hex) {
  std::string bytes;
  for (size_t i = 0; i < hex.size(); i += 2) {
    bytes += static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16));
  }
  return bytes;
}

}  // namespace tansu::test
