#include "tests/support/media.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <stdexcept>

namespace triage::test {

namespace fs = std::filesystem;

fs::path source_directory() {
  const char* directory = std::getenv("TRIAGE_SOURCE_DIR");
  return directory == nullptr ? fs::current_path() : fs::path(directory);
}

std::vector<fs::path> media_streams(Codec codec) {
  const char* media = std::getenv("TRIAGE_TEST_MEDIA");
  if (media == nullptr) {
    return {};
  }
  std::vector<fs::path> streams(fs::directory_iterator(source_directory() / media / "streams"),
                                fs::directory_iterator());
  std::erase_if(streams, [codec](const fs::path& path) {
    return (path.extension() == ".265") != (codec == Codec::kH265);
  });
  std::ranges::sort(streams);
  return streams;
}

Bytes read_file(const fs::path& path) {
  Bytes bytes(fs::file_size(path));
  std::ifstream file(path, std::ios::binary);
  if (!file.read(reinterpret_cast<char*>(bytes.data()), std::ssize(bytes))) {
    throw std::runtime_error("cannot read " + path.string());
  }
  return bytes;
}

}  // namespace triage::test
