#pragma once

#include <filesystem>
#include <fstream>

namespace triage::host {

// A file that appears whole or not at all. It is written under another name until commit().
class OutputFile {
 public:
  // Throws SettingError if the file cannot be made.
  explicit OutputFile(std::filesystem::path path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  std::ostream& stream() { return stream_; }
  // Throws if anything could not be written.
  void commit();

 private:
  std::filesystem::path path_;
  std::filesystem::path partial_;  // empty for a device or a pipe, which is written directly
  std::ofstream stream_;
};

}  // namespace triage::host
