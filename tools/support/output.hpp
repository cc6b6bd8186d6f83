#pragma once

#include <iostream>
#include <optional>
#include <vector>

#include "core/base/setting_error.hpp"
#include "gst/system/output_file.hpp"

namespace triage::tools {

// Where an option sends its result: nowhere, standard output ("-"), or a file. A file is opened at
// once, so that a bad name fails before the work, and it appears only when it is whole.
class Output {
 public:
  Output(const std::string& name, const std::vector<std::filesystem::path>& inputs)
      : is_standard_(name == "-") {
    for (const std::filesystem::path& input : inputs) {
      if (std::error_code absent; std::filesystem::equivalent(name, input, absent)) {
        throw SettingError(name + " is the input: give the output another name");
      }
    }
    if (!name.empty() && !is_standard_) {
      file_.emplace(name);
    }
  }

  explicit operator bool() const { return is_standard_ || file_; }
  bool is_standard() const { return is_standard_; }
  std::ostream& stream() { return file_ ? file_->stream() : std::cout; }

  void commit() {
    if (file_) {
      file_->commit();
    }
  }

 private:
  bool is_standard_;
  std::optional<host::OutputFile> file_;
};

}  // namespace triage::tools
