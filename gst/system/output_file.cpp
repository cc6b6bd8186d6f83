#include "gst/system/output_file.hpp"

#include <random>

#include "core/base/setting_error.hpp"

namespace triage::host {

namespace fs = std::filesystem;

OutputFile::OutputFile(fs::path path) : path_(std::move(path)) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  if (fs::is_regular_file(status)) {
    path_ = fs::canonical(path_);  // a link stays a link
  }
  if (!fs::exists(status) || fs::is_regular_file(status)) {
    partial_ = path_.parent_path() / (".triage-" + std::to_string(std::random_device()()));
  }
  stream_.open(partial_.empty() ? path_ : partial_, std::ios::binary);
  if (!stream_) {
    throw SettingError("cannot write " + path_.string() + ": " +
                       std::generic_category().message(errno));
  }
}

OutputFile::~OutputFile() {
  std::error_code ignored;
  fs::remove(partial_, ignored);
}

void OutputFile::commit() {
  stream_.close();
  if (!stream_) {
    throw std::runtime_error("cannot write " + path_.string() + ": " +
                             std::generic_category().message(errno));
  }
  if (!partial_.empty()) {
    fs::rename(partial_, path_);
  }
}

}  // namespace triage::host
